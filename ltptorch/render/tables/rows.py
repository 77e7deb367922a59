"""The columns of each kind of table, and their values from a ``Doc``'s lists."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

from ltptorch.extract.additions import CONFIDENCE_NAME, additions
from ltptorch.extract.facts import facts, within
from ltptorch.extract.quantities import Quantity, quantities
from ltptorch.render.cells import word_confidence
from ltptorch.results.views import Sentence, TextView
from ltptorch.tasks.table import LAYERS

Row = tuple[Any, ...]
ERROR = "error"
_VALUE_COLUMNS = ("value", "high", "unit", "time", "time_high")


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


def _facts(sentence: Sentence) -> Iterator[Row]:
    for fact in facts(sentence):
        phrases = [each for each in (fact.subject, fact.predicate, fact.object, *fact.adverbials) if each]
        stated = within(fact, quantities(sentence))
        money, time = _only(stated, "MONEY"), _only(stated, "TIME")
        yield (
            *(phrase and phrase.text for phrase in (fact.subject, fact.predicate, fact.object)),
            fact.negated,
            [phrase.text for phrase in fact.adverbials],
            LAYERS["entities"].to_json(within(fact, sentence.entities or ())),
            [each.to_dict() for each in stated],
            *((money.value, money.unit) if money else (None, None)),
            time and time.value,
            min(phrase.start for phrase in phrases),
            max(phrase.end for phrase in phrases),
            sentence.text,
        )


def _only(stated: list[Quantity], kind: str) -> Quantity | None:
    """To choose among several, or between the ends of a range, would be a guess."""
    found = [each for each in stated if each.type == kind]
    return found[0] if len(found) == 1 and found[0].high is None else None


def with_times_apart(quantity: dict[str, Any]) -> dict[str, Any]:
    """A quantity's record, in which ``value`` and ``high`` are only ever numbers."""
    moved = {"value": None, "high": None, "time": quantity["value"], "time_high": quantity["high"]}
    return quantity | moved if quantity["type"] == "TIME" else quantity


def _quantities(sentence: Sentence) -> Iterator[Row]:
    for each in quantities(sentence):
        values = map(with_times_apart(each.to_dict()).get, _VALUE_COLUMNS)
        yield each.text, each.type, *values, each.start, each.end, sentence.text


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
    "facts": RowKind(
        (
            *("sentence", "subject", "predicate", "object", "negated", "adverbials"),
            *("entities", "quantities", "amount", "currency", "time", "start", "end", "context"),
        ),
        ("ner", "dep"),
        ("dep",),
        _facts,
    ),
    "quantities": RowKind(
        ("sentence", "quantity", "type", *_VALUE_COLUMNS, "start", "end", "context"),
        ("seg",),
        (),
        _quantities,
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
