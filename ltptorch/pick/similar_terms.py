"""Set expansion: from a few examples to the other terms of their kind, by how a sample of text uses and spells them.

Each term is a sparse vector in several feature spaces. Its score is a weighted sum of its cosines with the examples.
The weights are rounded from a softmax regression over 22 kinds, none of which ``recipes/picking.py`` measures.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.pick.mentions import WINDOW, Mentions

_WEIGHTS = {
    "word before": 0.5,
    "word after": 0.9,
    "words nearby": 3.3,
    "lists": 1.6,
    "tags": 1.3,
    "tags beside": 1.5,
    "characters": 1.0,
    "ending": 0.8,
}
_TOPIC_WEIGHT, _COMMON_CONTEXT_PENALTY, _ONE_CHARACTER_PENALTY = 3.1, 0.9, 1.0
# For each unit of the logarithm of a term's count: up to `_ENOUGH_MENTIONS`, and past the examples' counts.
_EVIDENCE_WEIGHT, _COMMONNESS_PENALTY, _ENOUGH_MENTIONS = 0.7, 0.2, 10
# In each round, this many of the best terms join the examples, and weigh as much in all as this many examples.
_ROUNDS = ((8, 2), (20, 4))
_JOINS_A_LIST = ("、", "/", "和", "或", "与", "及", "以及", "或者")
_ENDS_A_CLAUSE = ("", ",", "。", ";", ":")


class _FeatureSpace:
    """A sparse matrix of terms by features, whose rows have at most length 1."""

    def __init__(self, terms: Array, features: Array, size: int, weigh: bool = True) -> None:
        """``terms[i]`` was seen once with ``features[i]``. With ``weigh``, it counts by mutual information."""
        width = int(features.max(initial=0)) + 1
        cells, counts = np.unique(terms.astype(np.int64) * width + features, return_counts=True)
        rows, columns = (each.astype(np.int32) for each in np.divmod(cells, width))
        totals = np.bincount(rows, counts, size)
        # A feature that only one term has makes it like no other, but it does make the term less like the rest.
        is_shared = np.bincount(columns)[columns] > 1
        background = (np.bincount(columns, counts) + 10) / max(counts.sum(), 1)
        rows, columns, counts = rows[is_shared], columns[is_shared], counts[is_shared]
        values = np.log1p(counts) * np.log1p(counts / totals[rows] / background[columns]) if weigh else np.sqrt(counts)
        shared = np.bincount(rows, counts, size)[rows] / totals[rows]
        values *= np.sqrt(shared / np.bincount(rows, values**2, size)[rows])
        self._rows, self._columns, self._values, self._width = rows, columns, values.astype(np.float32), width

    def similarity(self, weights: Array) -> Array:
        """``[terms]``: the root of each term's cosine with the weighted sum of the others."""
        weighted = weights[self._rows] * self._values
        centre = np.bincount(self._columns, weighted, self._width)
        products = np.bincount(self._rows, self._values * (centre[self._columns] - weighted), len(weights))
        return np.sqrt(products.clip(0) / (np.linalg.norm(centre) or 1))  # type: ignore[no-any-return]


def similar_terms(mentions: Mentions, examples: Sequence[str], count: int) -> dict[str, float]:
    """The terms most like the examples, best first, with weights up to 1. Those that hold an example are left out."""
    spaces, counts = _feature_spaces(mentions), np.bincount(mentions.term, minlength=len(mentions.terms))
    prior = _prior(mentions, spaces, counts, len(examples))
    is_other = [not any(example in term for example in examples) for term in mentions.terms]
    others = np.flatnonzero(is_other)

    def best(weights: Array, count: int) -> tuple[Array, Array]:
        scores = prior + _TOPIC_WEIGHT * _topic(mentions, counts, weights)
        scores += sum(_WEIGHTS[name] * space.similarity(weights) for name, space in spaces.items())
        terms = others[np.argsort(-scores[others], kind="stable")[:count]]
        return terms, np.exp(scores[terms] - scores[terms[:1]])

    given = weights = (np.arange(len(mentions.terms)) < len(examples)).astype(float)
    for joining, total in _ROUNDS:
        terms, odds = best(weights, joining)
        weights = given.copy()
        weights[terms] = np.minimum(total * np.sqrt(odds) / np.sqrt(odds).sum(), 1)
    terms, odds = best(weights, count)
    return {mentions.terms[term]: weight for term, weight in zip(terms.tolist(), odds.tolist())}


def _feature_spaces(mentions: Mentions) -> dict[str, _FeatureSpace]:
    term, word, size = mentions.term, mentions.word, len(mentions.terms)
    before, after = mentions.first - 1, mentions.stop

    def both_sides(values: Array, width: int, weigh: bool = True) -> _FeatureSpace:
        left = [values[before - distance] * 2 for distance in range(width)]
        right = [values[after + distance] * 2 + 1 for distance in range(width)]
        return _FeatureSpace(np.tile(term, 2 * width), np.concatenate(left + right), size, weigh)

    def spelling(parts: Callable[[str], Iterable[str]]) -> _FeatureSpace:
        numbers: dict[str, int] = {}
        pairs = (
            (row, numbers.setdefault(part, len(numbers)))
            for row, each in enumerate(mentions.terms)
            for part in parts(each)
        )
        rows, columns = np.fromiter(pairs, np.dtype((np.int32, 2))).T
        return _FeatureSpace(rows, columns, size)

    joins, ends = (
        np.array([each in marks for each in mentions.words])[word] for marks in (_JOINS_A_LIST, _ENDS_A_CLAUSE)
    )
    is_listed = joins[before] | joins[after]
    return {
        "word before": _FeatureSpace(term, word[before], size),
        "word after": _FeatureSpace(term, word[after], size),
        "words nearby": both_sides(word, WINDOW),
        "lists": _FeatureSpace(term[is_listed], ends.cumsum()[before[is_listed]], size),
        "tags": _FeatureSpace(term, mentions.tag, size, weigh=False),
        "tags beside": both_sides(mentions.word_tag, 1, weigh=False),
        "characters": spelling(dict.fromkeys),
        "ending": spelling(lambda each: (each[-1:], each[-2:])),
    }


def _prior(mentions: Mentions, spaces: dict[str, _FeatureSpace], counts: Array, examples: int) -> Array:
    """What counts for or against a term whatever the kind is. A very common word has every context, and so fits any."""
    evidence = np.log(counts.clip(1, _ENOUGH_MENTIONS))
    commonness = np.log((counts / max(counts[:examples].max(), _ENOUGH_MENTIONS)).clip(1))
    return (  # type: ignore[no-any-return]
        _EVIDENCE_WEIGHT * evidence
        - _COMMONNESS_PENALTY * commonness
        - _COMMON_CONTEXT_PENALTY * spaces["words nearby"].similarity(np.sqrt(counts))
        - _ONE_CHARACTER_PENALTY * np.array([len(term) == 1 for term in mentions.terms])
    )


def _topic(mentions: Mentions, counts: Array, weights: Array) -> Array:
    """``[terms]``, from 0 to 1: how much the rest of a term's texts is about what the examples' texts are about."""
    term, text = mentions.term, mentions.text
    has_example = np.bincount(text, weights[term]).clip(max=1)
    usual = has_example.mean() + 1e-9
    # Five mentions at the usual rate are added to each term's, since a rare term would otherwise seem very telling.
    lift = (np.bincount(term, has_example[text], len(counts)) + 5 * usual) / (counts + 5) / usual
    telling = np.where((counts > 3) & (weights == 0), np.log(lift.clip(1)), 0)[term]
    of_the_rest = (np.bincount(text, telling)[text] - telling) / (np.bincount(text)[text] + 3)
    scores = np.bincount(term, of_the_rest, len(counts)).clip(0) / counts.clip(1)
    return np.sqrt(scores / (scores.max() or 1))  # type: ignore[no-any-return]
