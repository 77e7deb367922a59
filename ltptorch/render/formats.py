"""The formats that ``predict`` writes. Each turns one ``Doc`` into whole lines."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

from ltptorch.extract.additions import additions
from ltptorch.render import html
from ltptorch.render.cells import plain_cells, spaced_cells
from ltptorch.render.conllu import conllu_lines
from ltptorch.render.json_lines import json_line
from ltptorch.render.labelling_tools import doccano_line, label_studio_task
from ltptorch.render.terminal import table
from ltptorch.results.views import Sentence, TextView, entity_labels


class Line(NamedTuple):
    """What a writer may need to know of the input line beside its ``Doc``."""

    extra: Mapping[str, Any] = {}
    """The keys that pass through from the input, or say where it came from."""
    place: str = "1"
    add: Collection[str] = ()


class Format(NamedTuple):
    write: Callable[[TextView, Line], bytes]
    needs: tuple[str, ...] = ("seg",)
    shows: tuple[str, ...] | None = None
    """The tasks to run when none is named, if not all."""
    head: bytes = b""
    tail: bytes = b""
    separator: bytes = b""
    """What each record begins with, and the first must not."""


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _plain(lines: Callable[[TextView], Iterable[str]]) -> Callable[[TextView, Line], bytes]:
    return lambda doc, line: _encoded(lines(doc))


def _words(doc: TextView) -> list[str]:
    return [" ".join(spaced_cells(doc.words))]


def _tagged(doc: TextView) -> list[str]:
    return [" ".join(map("{}/{}".format, spaced_cells(doc.words), spaced_cells(doc.pos)))]


def _heads(doc: TextView) -> list[str]:
    """A sentence a line, with heads from 0 and -1 for the root."""
    rows = (zip(spaced_cells(each.words), spaced_cells(_tags(each)), each.heads or ()) for each in doc.sentences)
    return [" ".join(f"{word}/{tag}/{head - 1}" for word, tag, head in row) for row in rows] or [""]


def _ltp(doc: TextView) -> list[str]:
    """What the LTP program of the last task writes."""
    sentences = doc.sentences
    if sentences and sentences[0].heads is not None:
        blocks = (
            zip(plain_cells(each.words), plain_cells(_tags(each)), map(str, each.heads or ()), _relations(each))
            for each in sentences
        )
        return [line for rows in blocks for line in (*map("\t".join, rows), "")]
    if doc.pos is None:
        return ["\t".join(plain_cells(doc.words))]
    if doc.entities is None:
        return ["\t".join(map("{}_{}".format, plain_cells(doc.words), plain_cells(doc.pos)))]
    return [
        "\t".join(map("{}/{}#{}".format, plain_cells(doc.words), plain_cells(doc.pos), plain_cells(entity_labels(doc))))
    ]


def _tags(sentence: Sentence) -> list[str]:
    """A model with an encoder can parse without a tagger."""
    return sentence.pos or ["_"] * len(sentence.words or ())


def _relations(sentence: Sentence) -> list[str]:
    return plain_cells(sentence.deprels) or ["_"] * len(sentence.words or ())


FORMATS = {
    "table": Format(lambda doc, line: _encoded(table(doc, additions(doc, line.add))), ()),
    "jsonl": Format(lambda doc, line: json_line(doc, line.extra, line.add), ()),
    "words": Format(_plain(_words), shows=("seg",)),
    "tagged": Format(_plain(_tagged), ("pos",), ("pos",)),
    "heads": Format(_plain(_heads), ("dep",), ("dep",)),
    "ltp": Format(_plain(_ltp)),
    "conllu": Format(lambda doc, line: _encoded(conllu_lines(doc, line.place))),
    "doccano": Format(lambda doc, line: doccano_line(doc, line.extra), ("ner",), ("ner",)),
    "label-studio": Format(
        lambda doc, line: label_studio_task(doc, line.extra), ("ner",), ("ner",), b"[", b"\n]\n", b","
    ),
    "html": Format(
        lambda doc, line: _encoded([html.view(doc, additions(doc, line.add))]),
        (),
        head=html.HEAD.encode(),
        tail=html.TAIL.encode(),
    ),
}
