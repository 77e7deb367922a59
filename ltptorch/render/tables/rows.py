"""The columns of each kind of table, and their values from a ``Doc``'s lists."""

from collections.abc import Collection
from itertools import chain, repeat
from typing import Any

from ltptorch.extract.additions import ADDITIONS, CONFIDENCE_NAME, additions
from ltptorch.render.cells import word_confidence
from ltptorch.results.views import TextView
from ltptorch.tasks.table import LAYERS

# Beside these, a table has the columns that say which text a row is of.
COLUMNS = {
    "texts": ("words", "pos", "entities"),
    "words": ("sentence", "word", "start", "end", "pos", "head", "deprel"),
    "entities": ("sentence", "entity", "type", "start", "end"),
}


def columns_for(rows: str, add: Collection[str]) -> tuple[str, ...]:
    return (*COLUMNS[rows], *(name for name in ADDITIONS if name in add))


def rows_of(doc: TextView, rows: str) -> list[tuple[Any, ...]]:
    """A layer that was not computed gives ``None``. Sentences count from 0 within their text."""
    if rows == "texts":
        return [(doc.words, doc.pos, doc.entities and LAYERS["entities"].to_json(doc.entities))]
    sentences = enumerate(doc.sentences)
    if rows == "entities":
        return [(index, *entity) for index, sentence in sentences for entity in sentence.entities or ()]
    return [
        (index, word, *span, *labels)
        for index, each in sentences
        for word, span, *labels in zip(
            each.words or (),
            each.offsets or (),
            *(layer or repeat(None) for layer in (each.pos, each.heads, each.deprels)),
        )
    ]


def added_to_rows(doc: TextView, rows: str, add: Collection[str]) -> dict[str, list[Any]]:
    """By column, a value for each of the text's rows. A row's confidence is the least among all that it shows."""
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
