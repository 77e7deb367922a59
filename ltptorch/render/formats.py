"""The formats that ``predict`` writes. Each turns one ``Doc`` into whole lines."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import orjson

from ltptorch.doc import Doc, Sentence, entity_labels
from ltptorch.render import html
from ltptorch.render.terminal import table
from ltptorch.text.visible import visible

# JSON allows these as they are, but some readers end a line at them and some terminals obey them.
_RISKY = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


class Format(NamedTuple):
    write: Callable[[Doc, Mapping[str, Any]], bytes]
    """Takes the keys that pass through from the input, or say where it came from."""
    needs: tuple[str, ...] = ("seg",)
    shows: tuple[str, ...] | None = None
    """The tasks to run when none is named, if not all."""
    head: bytes = b""
    tail: bytes = b""


def jsonl(doc: Doc, extra: Mapping[str, Any]) -> bytes:
    record = {**extra, **doc.to_dict()} if extra else doc.to_dict()
    try:
        # orjson would write a NaN that passes through as null.
        line = (
            json.dumps(record, ensure_ascii=False, separators=(",", ":")).encode()
            if _holds_floats(extra)
            else orjson.dumps(record)
        )
    except (TypeError, UnicodeEncodeError):  # A lone surrogate, or a very large integer.
        line = json.dumps(record, separators=(",", ":")).encode()
    if extra or not doc.text.isprintable():
        line = _RISKY.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), line)
    return line + b"\n"


def _holds_floats(extra: Mapping[str, Any]) -> bool:
    return any(isinstance(value, float | list | dict) for value in extra.values())


def _plain(lines: Callable[[Doc], Iterable[str]]) -> Callable[[Doc, Mapping[str, Any]], bytes]:
    return lambda doc, extra: "".join(f"{line}\n" for line in lines(doc)).encode()


def _cells(layer: Iterable[str] | None) -> list[str]:
    cells = list(layer or ())
    return cells if "".join(cells).isprintable() else list(map(visible, cells))


def _spaced(layer: Iterable[str] | None) -> list[str]:
    """Where spaces part the words, one inside a word is written as a no-break space."""
    cells = _cells(layer)
    return [re.sub(r"\s", "\xa0", cell) for cell in cells] if re.search(r"\s", "".join(cells)) else cells


def _words(doc: Doc) -> list[str]:
    return [" ".join(_spaced(doc.words))]


def _tagged(doc: Doc) -> list[str]:
    return [" ".join(map("{}/{}".format, _spaced(doc.words), _spaced(doc.pos)))]


def _heads(doc: Doc) -> list[str]:
    """A sentence a line, with heads from 0 and -1 for the root."""
    rows = (zip(_spaced(each.words), _spaced(each.pos), each.heads or ()) for each in doc.sentences)
    return [" ".join(f"{word}/{tag}/{head - 1}" for word, tag, head in row) for row in rows] or [""]


def _ltp(doc: Doc) -> list[str]:
    """What the LTP program of the last task writes."""
    sentences = doc.sentences
    if sentences and sentences[0].heads is not None:
        blocks = (
            zip(_cells(each.words), _cells(each.pos), map(str, each.heads or ()), _relations(each))
            for each in sentences
        )
        return [line for rows in blocks for line in (*map("\t".join, rows), "")]
    if doc.pos is None:
        return ["\t".join(_cells(doc.words))]
    if doc.entities is None:
        return ["\t".join(map("{}_{}".format, _cells(doc.words), _cells(doc.pos)))]
    return ["\t".join(map("{}/{}#{}".format, _cells(doc.words), _cells(doc.pos), _cells(entity_labels(doc))))]


def _relations(sentence: Sentence) -> list[str]:
    return _cells(sentence.deprels) or ["_"] * len(sentence.words or ())


def _conllu(doc: Doc) -> Iterable[str]:
    has_entities = doc.entities is not None
    for sentence in doc.sentences:
        yield "# text = " + visible(re.sub(r"[ \t]+", " ", sentence.text))
        # Some readers take two spaces for the end of a column.
        words = [re.sub("  +", " ", word).strip(" ") or "\xa0" for word in _cells(sentence.words)]
        blanks = ["_"] * len(words)
        marks = [f"NE={label.replace('|', '/')}" for label in _spaced(entity_labels(sentence))]
        columns = (
            words,
            _spaced(sentence.pos) or blanks,
            sentence.heads or blanks,
            _relations(sentence),
            sentence.offsets or (),
            marks,
        )
        for number, (word, tag, head, relation, (_, end), mark) in enumerate(zip(*columns), 1):
            misc = [mark] * has_entities + ["SpaceAfter=No"] * (not doc.text[end : end + 1].isspace())
            yield f"{number}\t{word}\t_\t_\t{tag or '_'}\t_\t{head}\t{relation}\t_\t{'|'.join(misc) or '_'}"
        yield ""


FORMATS = {
    "table": Format(_plain(table), ()),
    "jsonl": Format(jsonl, ()),
    "words": Format(_plain(_words), shows=("seg",)),
    "tagged": Format(_plain(_tagged), ("pos",), ("pos",)),
    "heads": Format(_plain(_heads), ("dep",), ("dep",)),
    "ltp": Format(_plain(_ltp)),
    "conllu": Format(_plain(_conllu)),
    "html": Format(_plain(lambda doc: [html.view(doc)]), (), head=html.HEAD.encode(), tail=html.TAIL.encode()),
}
