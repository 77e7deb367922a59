"""Choosing sentences so that they do not all teach the same thing."""

import heapq
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

# A longer sentence is slow to label, and is usually a table or a list.
LONGEST_SENTENCE = 300
_CHINESE = re.compile("[\u3400-\u9fff]")
_DIGITS = re.compile(r"\d+")
# A word that n chosen sentences already have is worth (n + 1) ** -_FADING of its weight.
_FADING = 0.7
_NGRAM = 5
# A sentence with no words of interest is still worth more than a repeat.
_LEAST_WORTH = 1e-6
# Between prunings, this many candidates are gathered beyond those that were kept.
_GATHERED = 20_000
_KEPT_PER_PICK = 5


class Candidate(NamedTuple):
    text: str
    words: Mapping[str, float]
    """The words that make this sentence worth labelling, each with its weight."""


def varied(candidates: Iterable[Candidate], count: int, labelled: Collection[str] = ()) -> list[str]:
    """The best ``count`` sentences of a stream of any length, best first. None is repeated, or in ``labelled``."""
    held: dict[str, Candidate] = {}
    kept = count * _KEPT_PER_PICK
    for candidate in candidates:
        text = candidate.text
        if len(text) <= LONGEST_SENTENCE and text not in labelled and _CHINESE.search(text):
            held.setdefault(text, candidate)
        if len(held) == 2 * kept + _GATHERED:
            held = {each.text: each for each in _greedy_choice(list(held.values()), kept)}
    return [each.text for each in _greedy_choice(list(held.values()), count)]


def _greedy_choice(candidates: list[Candidate], count: int) -> list[Candidate]:
    """Each time, take the sentence that adds most to those already taken.

    A sentence's gain can only fall as others are taken. So the heap holds upper bounds, and only its top is worked
    out again (lazy greedy selection).
    """
    uses, seen, chosen = Counter[str](), set[str](), list[Candidate]()
    heap = [(-_worth(candidate, uses), number) for number, candidate in enumerate(candidates)]
    heapq.heapify(heap)
    while heap and len(chosen) < count:
        _, number = heapq.heappop(heap)
        candidate = candidates[number]
        ngrams = _ngrams(candidate.text)
        entry = -_worth(candidate, uses) * (len(ngrams - seen) + 0.1) / (len(ngrams) + 0.1), number
        if heap and entry > heap[0]:
            heapq.heappush(heap, entry)
        else:
            chosen.append(candidate)
            uses.update(candidate.words.keys())
            seen |= ngrams
    return chosen


def _worth(candidate: Candidate, uses: Counter[str]) -> float:
    """The best word counts in full, the second half, and so on, so that mere length does not win."""
    weights = sorted((weight * (uses[word] + 1) ** -_FADING for word, weight in candidate.words.items()), reverse=True)
    return _LEAST_WORTH + sum(weight / rank for rank, weight in enumerate(weights, 1))


def _ngrams(text: str) -> set[str]:
    """Numbers count as equal, so that one form filled in twice is a repeat."""
    text = _DIGITS.sub("0", text)
    return {text[start : start + _NGRAM] for start in range(max(len(text) - _NGRAM, 0) + 1)}
