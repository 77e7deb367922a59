"""The formats that ``predict`` writes. Each turns a batch's results into bytes."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

from ltptorch.extract.additions import CONFIDENCE_NAME, additions
from ltptorch.render import html
from ltptorch.render.cells import plain_cells, spaced_cells
from ltptorch.render.conllu import conllu_lines
from ltptorch.render.json_lines import json_lines
from ltptorch.render.labelling_tools import doccano_line, label_studio_task
from ltptorch.render.terminal import table
from ltptorch.results.views import Sentence, TextView, entity_labels
from ltptorch.text.batch import Batch


@dataclass(frozen=True)
class Results:
    """An analysed batch, in which a text that failed is a blank one."""

    batch: Batch
    docs: Callable[[], Sequence[TextView]]
    """Made only on demand, since JSON needs none."""
    extras: Sequence[Mapping[str, Any]] | None
    """For each text, the keys that pass through from the input or say where it came from."""
    errors: dict[int, str]
    """By the text's index."""
    places: Callable[[], list[str]]
    """Where each text lies in the input: its number, after its file and sheet if the job has several."""
    add: Collection[str] = ()

    @property
    def all_extras(self) -> Sequence[Mapping[str, Any]]:
        return self.extras or [{}] * len(self.batch.texts)

    def fail(self, index: int, fault: str) -> str:
        """Count a text as failed, because it could not be written whole."""
        return self.errors.setdefault(index, f"Text {self.places()[index]}: {fault}")


class Format(NamedTuple):
    write: Callable[[Results], bytes | memoryview]
    needs: tuple[str, ...] = ("seg",)
    shows: tuple[str, ...] | None = None
    """The tasks to run when none is named, if not all."""
    head: bytes = b""
    tail: bytes = b""
    separator: bytes = b""
    """What each record begins with, and the first must not."""
    convert: Callable[[BinaryIO, BinaryIO], None] | None = None
    """Reads all that was written, and writes the real file."""


def _jsonl(results: Results) -> memoryview:
    after: list[Any] | None = None
    if results.errors or set(results.add) - {CONFIDENCE_NAME}:
        after = [additions(doc, results.add) if doc.error is None else {"error": doc.error} for doc in results.docs()]
    return json_lines(results.batch, results.extras, after)


def _encoded(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")


def _plain(lines: Callable[[TextView], Iterable[str]]) -> Callable[[Results], bytes]:
    return lambda results: _encoded(line for doc in results.docs() for line in lines(doc))


def _with_additions(lines: Callable[[TextView, Any], Iterable[str]]) -> Callable[[Results], bytes]:
    return lambda results: _plain(lambda doc: lines(doc, additions(doc, () if doc.error else results.add)))(results)


def _with_extras(record: Callable[[TextView, Any], bytes]) -> Callable[[Results], bytes]:
    return lambda results: b"".join(map(record, results.docs(), results.all_extras))


def _conllu(results: Results) -> bytes:
    return _encoded(line for doc, place in zip(results.docs(), results.places()) for line in conllu_lines(doc, place))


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
    "table": Format(_with_additions(table), ()),
    "jsonl": Format(_jsonl, ()),
    "sentences": Format(_plain(lambda doc: plain_cells(sentence.text for sentence in doc.sentences)), (), ()),
    "words": Format(_plain(_words), shows=("seg",)),
    "tagged": Format(_plain(_tagged), ("pos",), ("pos",)),
    "heads": Format(_plain(_heads), ("dep",), ("dep",)),
    "ltp": Format(_plain(_ltp)),
    "conllu": Format(_conllu),
    "doccano": Format(_with_extras(doccano_line), ("ner",), ("ner",)),
    "label-studio": Format(_with_extras(label_studio_task), ("ner",), ("ner",), b"[", b"\n]\n", b","),
    "html": Format(
        _with_additions(lambda doc, added: [html.view(doc, added)]),
        (),
        head=html.HEAD.encode(),
        tail=html.TAIL.encode(),
    ),
}
