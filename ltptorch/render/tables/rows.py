"""The columns of each kind of table, and their values from a ``Doc``'s lists."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

from ltptorch.extract.additions import CONFIDENCE_NAME, additions
from ltptorch.render.cells import word_confidence
from ltptorch.results.views import Sentence, TextView
from ltptorch.tasks.table import LAYERS

Row = tuple[Any, ...]
ERROR = "error"


class RowKind(NamedTuple):
    columns: tuple[str, ...]
    """Beside these, a table has the columns that say which text a row is of, and ``error``."""
    shows: tuple[str, ...]
    """The tasks that fill the columns."""
    needs: tuple[str, ...] = ()
    """Those without which there would be no rows."""
    of_sentence: Callable[[Sentence], Iterable[Row]] | None = None
    """A sentence's rows, without its number. ``None`` for the table that has a row for each text."""


def _words(sentence: Sentence) -> Iterator[Row]:
    labels = (layer or repeat(None) for layer in (sentence.pos, sentence.heads, sentence.deprels))
    return ((word, *span, *own) for word, span, *own in zip(sentence.words or (), sentence.offsets or (), *labels))


ROW_KINDS = {
    "texts": RowKind(("words", "pos", "entities"), ("seg", "pos", "ner")),
    "sentences": RowKind(
        ("sentence", "text", "start", "end"), (), (), lambda each: [(each.text, each.start, each.end)]
    ),
    "words": RowKind(
        ("sentence", "word", "start", "end", "pos", "head", "deprel"), ("seg", "pos", "dep"), ("seg",), _words
    ),
    "entities": RowKind(
        ("sentence", "entity", "type", "start", "end"), ("ner",), ("ner",), lambda each: each.entities or ()
    ),
}


def rows_of(doc: TextView, rows: str) -> list[Row]:
    """A layer that was not computed gives ``None``. A text that failed has one row, of nothing else."""
    kind = ROW_KINDS[rows]
    if doc.error is not None:
        return [(None,) * len(kind.columns)]
    if kind.of_sentence is None:
        return [(doc.words, doc.pos, doc.entities and LAYERS["entities"].to_json(doc.entities))]
    return [(index, *row) for index, sentence in enumerate(doc.sentences) for row in kind.of_sentence(sentence)]


def added_to_rows(doc: TextView, rows: str, add: Collection[str]) -> dict[str, list[Any]]:
    """By column, a value for each of the text's rows. A row's confidence is the least among all that it shows."""
    if doc.error is not None:
        return {name: [None] for name in add}
    added: dict[str, list[Any]] = {name: [items] for name, items in additions(doc, add).items()}
    if CONFIDENCE_NAME in add:
        probabilities: list[float | None] = []
        for sentence in doc.sentences:
            if rows == "words":
                least = list(map(min, zip(*word_confidence(sentence).values())))
                probabilities += least or [None] * len(sentence.words or ())
            elif rows == "entities":
                probabilities += (sentence.confidence or {}).get("entities") or [None] * len(sentence.entities or ())
            else:
                probabilities += chain.from_iterable((sentence.confidence or {}).values())
        added[CONFIDENCE_NAME] = [min(probabilities, default=None)] if rows == "texts" else probabilities  # type: ignore[type-var]
    return added
