"""The formats that ``predict`` writes. Each turns one ``Doc`` into whole lines."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ltptorch.render import html
from ltptorch.render.json_lines import json_line
from ltptorch.render.terminal import table
from ltptorch.results.views import Sentence, TextView, entity_labels
from ltptorch.tasks.table import LAYERS
from ltptorch.text.visible import visible


class Format(NamedTuple):
    write: Callable[[TextView, Mapping[str, Any]], bytes]
    """Takes the keys that pass through from the input, or say where it came from."""
    needs: tuple[str, ...] = ("seg",)
    shows: tuple[str, ...] | None = None
    """The tasks to run when none is named, if not all."""
    head: bytes = b""
    tail: bytes = b""


def _plain(lines: Callable[[TextView], Iterable[str]]) -> Callable[[TextView, Mapping[str, Any]], bytes]:
    return lambda doc, extra: "".join(f"{line}\n" for line in lines(doc)).encode()


def _cells(layer: Iterable[str] | None) -> list[str]:
    cells = list(layer or ())
    return cells if "".join(cells).isprintable() else list(map(visible, cells))


def _spaced(layer: Iterable[str] | None) -> list[str]:
    """Where spaces part the words, one inside a word is written as a no-break space."""
    cells = _cells(layer)
    return [re.sub(r"\s", "\xa0", cell) for cell in cells] if re.search(r"\s", "".join(cells)) else cells


def _words(doc: TextView) -> list[str]:
    return [" ".join(_spaced(doc.words))]


def _tagged(doc: TextView) -> list[str]:
    return [" ".join(map("{}/{}".format, _spaced(doc.words), _spaced(doc.pos)))]


def _heads(doc: TextView) -> list[str]:
    """A sentence a line, with heads from 0 and -1 for the root."""
    rows = (zip(_spaced(each.words), _spaced(_tags(each)), each.heads or ()) for each in doc.sentences)
    return [" ".join(f"{word}/{tag}/{head - 1}" for word, tag, head in row) for row in rows] or [""]


def _ltp(doc: TextView) -> list[str]:
    """What the LTP program of the last task writes."""
    sentences = doc.sentences
    if sentences and sentences[0].heads is not None:
        blocks = (
            zip(_cells(each.words), _cells(_tags(each)), map(str, each.heads or ()), _relations(each))
            for each in sentences
        )
        return [line for rows in blocks for line in (*map("\t".join, rows), "")]
    if doc.pos is None:
        return ["\t".join(_cells(doc.words))]
    if doc.entities is None:
        return ["\t".join(map("{}_{}".format, _cells(doc.words), _cells(doc.pos)))]
    return ["\t".join(map("{}/{}#{}".format, _cells(doc.words), _cells(doc.pos), _cells(entity_labels(doc))))]


def _tags(sentence: Sentence) -> list[str]:
    """A model with an encoder can parse without a tagger."""
    return sentence.pos or ["_"] * len(sentence.words or ())


def _relations(sentence: Sentence) -> list[str]:
    return _cells(sentence.deprels) or ["_"] * len(sentence.words or ())


def _conllu(doc: TextView) -> Iterable[str]:
    has_entities = doc.entities is not None
    for sentence in doc.sentences:
        yield "# text = " + visible(re.sub(r"[ \t]+", " ", sentence.text))
        # Some readers take two spaces for the end of a column.
        words = [re.sub("  +", " ", word).strip(" ") or "\xa0" for word in _cells(sentence.words)]
        blanks = ["_"] * len(words)
        # The tag has a column of its own. Any other label of a word goes into MISC.
        named = {"NE": entity_labels(sentence) if has_entities else None}
        named |= {
            name: getattr(sentence, name)
            for name, layer in LAYERS.items()
            if layer.hangs_on == "word" and name != "pos"
        }
        marks = [
            [f"{name}={label.replace('|', '/')}" for label in _spaced(labels)]
            for name, labels in named.items()
            if labels
        ]
        columns = (
            words,
            _spaced(_tags(sentence)),
            sentence.heads or blanks,
            _relations(sentence),
            sentence.offsets or (),
            *marks,
        )
        for number, (word, tag, head, relation, (_, end), *misc) in enumerate(zip(*columns), 1):
            misc += ["SpaceAfter=No"] * (not doc.text[end : end + 1].isspace())
            yield f"{number}\t{word}\t_\t_\t{tag or '_'}\t_\t{head}\t{relation}\t_\t{'|'.join(misc) or '_'}"
        yield ""


FORMATS = {
    "table": Format(_plain(table), ()),
    "jsonl": Format(json_line, ()),
    "words": Format(_plain(_words), shows=("seg",)),
    "tagged": Format(_plain(_tagged), ("pos",), ("pos",)),
    "heads": Format(_plain(_heads), ("dep",), ("dep",)),
    "ltp": Format(_plain(_ltp)),
    "conllu": Format(_plain(_conllu)),
    "html": Format(_plain(lambda doc: [html.view(doc)]), (), head=html.HEAD.encode(), tail=html.TAIL.encode()),
}
