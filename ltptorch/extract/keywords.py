"""Keywords: runs of content words, ranked by a linear score of how rare, frequent and self-contained each is."""

import math
import operator
from collections import defaultdict
from itertools import compress
from typing import NamedTuple

from ltptorch.errors import LtpTorchError, shown
from ltptorch.extract.negation import with_negations
from ltptorch.extract.terms import is_term
from ltptorch.extract.vocabulary import comparable, stop_words, vocabulary, word_spans
from ltptorch.results.views import TextView
from ltptorch.tasks.example import Span
from ltptorch.tasks.layer import is_whole
from ltptorch.text.characters import ADDRESS, fold
from ltptorch.text.spans import Spans
from ltptorch.text.units import find_units

_LONGEST_PHRASE, _LONGEST_IN_CHARACTERS = 4, 30
# LTP's tags for words that are no part of a keyword. Another model's tags are simply not among them.
_FUNCTION_TAGS = frozenset(("c", "d", "e", "nd", "nt", "o", "p", "q", "r", "u", "wp", "m"))
_VERBAL_TAGS, _MODIFIER_TAGS = ("v",), ("a", "b", "h", "z")


class Features(NamedTuple):
    """The features of one candidate phrase in one text."""

    log_count: float
    log_count_alone: float
    """Counts only the occurrences with no content word on either side."""
    log_count_outside_longer: float
    """From the phrase's count minus that of its most frequent one-word extension."""
    highest_idf: float
    lowest_idf: float
    first_place: float
    last_place: float
    """Both are relative positions from 0 to 1. A topic tends to be named early, and again near the end."""
    is_one_word: float
    extra_words: float
    is_short: float
    opens_with_verb: float
    opens_with_character: float
    ends_with_verb: float
    ends_with_modifier: float


# Logistic regression weights, which `recipes/everyday.py` fits on the first half of CSL's abstracts.
WEIGHTS = Features(
    log_count=-0.11,
    log_count_alone=0.29,
    log_count_outside_longer=0.81,
    highest_idf=-0.08,
    lowest_idf=0.11,
    first_place=-1.76,
    last_place=2.19,
    is_one_word=-0.24,
    extra_words=-0.99,
    is_short=-1.16,
    opens_with_verb=-0.41,
    opens_with_character=0.08,
    ends_with_verb=-0.16,
    ends_with_modifier=-1.18,
)
_INTERCEPT = -3.38


class Candidate(NamedTuple):
    phrase: str
    features: Features


def keywords(doc: TextView, top: int) -> list[tuple[str, float]]:
    """A phrase is left out if it is a part of a better one, or if it holds a better one and occurs only once."""
    if not is_whole(top) or top < 0:
        raise LtpTorchError(f"top is {shown(top)}. Give a whole number, such as 10.")
    scores = [(sum(map(operator.mul, WEIGHTS, each.features)) + _INTERCEPT, each) for each in candidates(doc)]
    chosen: dict[str, float] = {}
    for score, (phrase, features) in sorted(scores, key=lambda item: -item[0]):
        if len(chosen) == top:
            break
        if not any(phrase in better or (better in phrase and not features.log_count) for better in chosen):
            chosen[phrase] = round(1 / (1 + math.exp(-score)), 4)
    return list(chosen.items())


def _address_mask(text: str) -> bytearray:
    """For each character, whether it is part of a URL or an e-mail address."""
    spans, mask = Spans.of([text]), bytearray(len(text))
    units, _ = find_units(spans, fold(spans))
    is_address = units.kinds == ADDRESS
    for start, end in zip(units.starts[is_address].tolist(), units.ends[is_address].tolist()):
        mask[start:end] = b"\1" * (end - start)
    return mask


def candidates(doc: TextView) -> list[Candidate]:
    plain, known, offsets = comparable(doc.text), vocabulary(), word_spans(doc, "Keywords")
    spans, heads = with_negations(plain, offsets)
    # A negated word has the rarity and the tag of the word itself.
    words, all_tags, in_address = [plain[slice(*offsets[head])] for head in heads], doc.pos, _address_mask(doc.text)
    tags = [all_tags[head] for head in heads] if all_tags else [known.tags.get(word, "n") for word in words]
    is_content = [
        is_term(word, stop_words()) and tag not in _FUNCTION_TAGS and 1 not in in_address[start:end]
        for word, tag, (start, end) in zip(words, tags, spans)
    ]

    def joins(word: int) -> bool:
        """Whether a phrase can run on from the word before into this one."""
        if not (0 < word < len(words) and is_content[word - 1] and is_content[word]):
            return False
        gap = plain[spans[word - 1][1] : spans[word][0]]
        return gap == "" or (gap == " " and (words[word - 1] + words[word]).isascii())

    places: dict[str, list[Span]] = defaultdict(list)
    for first in compress(range(len(words)), is_content):
        for last in range(first, first + _LONGEST_PHRASE):
            if 2 <= spans[last][1] - spans[first][0] <= _LONGEST_IN_CHARACTERS:
                places[plain[spans[first][0] : spans[last][1]]].append((first, last))
            if not joins(last + 1):
                break

    def count_of(first: int, last: int) -> int:
        return len(places.get(plain[spans[first][0] : spans[last][1]], ()))

    found = []
    for phrase, occurrences in places.items():
        first, last = occurrences[0]
        idfs = [known.idf(word) for word in words[first : last + 1]]
        longer = [count_of(start - 1, end) for start, end in occurrences if joins(start)]
        longer += [count_of(start, end + 1) for start, end in occurrences if joins(end + 1)]
        features = Features(
            log_count=math.log(len(occurrences)),
            log_count_alone=math.log1p(sum(not joins(start) and not joins(end + 1) for start, end in occurrences)),
            log_count_outside_longer=math.log1p(max(len(occurrences) - max(longer, default=0), 0)),
            highest_idf=max(idfs),
            lowest_idf=min(idfs),
            first_place=first / len(words),
            last_place=occurrences[-1][0] / len(words),
            is_one_word=first == last,
            extra_words=max(last - first - 1, 0),
            is_short=len(phrase) == 2,
            opens_with_verb=first < last and tags[first] in _VERBAL_TAGS,
            opens_with_character=len(words[first]) == 1,
            ends_with_verb=tags[last] in _VERBAL_TAGS,
            ends_with_modifier=tags[last] in _MODIFIER_TAGS,
        )
        found.append(Candidate(doc.text[spans[first][0] : spans[last][1]], features))
    return found
