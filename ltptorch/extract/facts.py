"""Facts: who did what, as whole phrases. They are read off the dependency trees by the rules in ``fact_rules``."""

from collections.abc import Iterable
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.extract import fact_rules as rules
from ltptorch.extract.phrases import RELATIONS, Trees, link_kernel
from ltptorch.extract.word_classes import NEGATING, WORD_CLASSES, only_asks
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.results.lists import Column
from ltptorch.results.views import View, derived
from ltptorch.tasks.span_layers import Entity
from ltptorch.text.batch import Batch
from ltptorch.text.characters import classes
from ltptorch.text.spans import Spans

Item = TypeVar("Item", bound=Entity)

_TAG_CLASSES = {
    "v": rules.VERB,
    "d": rules.ADVERB,
    "c": rules.CONJUNCTION,
    **dict.fromkeys(("a", "i", "z"), rules.ADJECTIVE),
    **dict.fromkeys(("r", "nh"), rules.PERSON),
    **dict.fromkeys(("n", "ni", "ns", "nz", "j", "ws"), rules.NOUN),
}


class Phrase(NamedTuple):
    """A part of a fact: ``doc.text[start:end]`` is ``text``."""

    text: str
    start: int
    end: int


class Fact(NamedTuple):
    """A predicate with its subject and object. An active sentence and its passive give the same fact."""

    subject: Phrase | None
    """Who acts, or what is described."""
    predicate: Phrase
    """A verb with its result (签下, 涨至), an adjective, or the figure in a clause that has no verb."""
    object: Phrase | None
    """What is acted on, or what is said."""
    negated: bool
    """Two negations cancel."""
    adverbials: list[Phrase]
    """The details, such as when, where and for how much, and words such as 拟 and 如果 that qualify the fact."""

    def to_dict(self) -> dict[str, Any]:
        """The form that ``predict`` writes as JSON."""
        subject, predicate, object_, negated, adverbials = self
        return {
            "subject": subject and _as_dict(subject),
            "predicate": _as_dict(predicate),
            "object": object_ and _as_dict(object_),
            "negated": negated,
            "adverbials": list(map(_as_dict, adverbials)),
        }


def _as_dict(phrase: Phrase) -> dict[str, Any]:
    return {"text": phrase[0], "start": phrase[1], "end": phrase[2]}


def facts(view: View) -> list[Fact]:
    return derived(view, "facts", _column)


def within(fact: Fact, items: Iterable[Item]) -> list[Item]:
    """Those entities or quantities that overlap one of the fact's phrases."""
    phrases = [each for each in (fact.subject, fact.predicate, fact.object, *fact.adverbials) if each]
    return [item for item in items if any(item.start < end and start < item.end for _, start, end in phrases)]


def _column(batch: Batch) -> Column:
    tokens, trees = batch.located, _trees(batch)
    sentence_ends = np.repeat(tokens.bounds[1:], np.diff(tokens.bounds))
    words = rules.Words(_tag_classes(batch), _word_classes(batch), tokens.starts, tokens.ends, sentence_ends)
    predicates, negated, bounds, (starts, ends) = runnable(rules.facts_kernel, len(tokens.starts))(trees, words)

    by_sentence = np.searchsorted(predicates, tokens.bounds)
    texts = Spans(batch.spans.codes, starts, ends).strings()
    offsets = (batch.within_texts(edges, bounds[by_sentence]).tolist() for edges in (starts, ends))
    # Calling `tuple.__new__` skips a named tuple's constructor, which is written in Python and takes twice as long.
    phrases: list[Any] = list(map(partial(tuple.__new__, Phrase), zip(texts, *offsets)))
    for missing in np.flatnonzero(starts == ends).tolist():
        phrases[missing] = None
    firsts = bounds.tolist()
    found = [
        tuple.__new__(
            Fact, (phrases[first], phrases[first + 1], phrases[first + 2], is_negated, phrases[first + 3 : end])
        )
        for first, end, is_negated in zip(firsts, firsts[1:], negated.tolist())
    ]
    return found, by_sentence.tolist()


def _trees(batch: Batch) -> Trees:
    tokens, heads, relations = batch.located, batch.result("heads"), batch.result("deprels")
    if heads is None or relations is None:
        raise LtpTorchError("Facts need trees. Analyse the text with the task dep.")
    if relations.names and set(relations.names).isdisjoint(RELATIONS):
        raise LtpTorchError(
            f"Facts need trees with LTP's relations, such as SBV and VOB, and these have "
            f"{', '.join(relations.names[:3])}. Use a parser that was trained on LTP's scheme, such as that of base."
        )
    numbers, marks = relations.renumbered(RELATIONS), classes()[batch.folded[tokens.starts]]
    return Trees(numbers, *runnable(link_kernel, len(heads))(heads.astype(np.int64), numbers, tokens.bounds, marks))


def _word_classes(batch: Batch) -> Array:
    tokens = batch.located
    spellings = Spans(batch.folded, tokens.starts, tokens.ends).strings()
    found = np.fromiter(map(WORD_CLASSES.get, spellings, repeat(0)), np.int64, len(spellings))
    negations = np.flatnonzero(found & NEGATING)
    ends = np.searchsorted(tokens.bounds, negations, "right")
    for word, start, end in zip(negations.tolist(), tokens.bounds[ends - 1].tolist(), tokens.bounds[ends].tolist()):
        if word > start and only_asks(spellings[word - 1 : min(word + 2, end)], 1):
            found[word] &= ~NEGATING
    return found


def _tag_classes(batch: Batch) -> Array:
    if (tags := batch.result("pos")) is None:
        return np.full(len(batch.located.starts), rules.OTHER_TAG)
    return np.array([_TAG_CLASSES.get(name, rules.OTHER_TAG) for name in tags.names], np.int64)[tags.ids]  # type: ignore[no-any-return]
