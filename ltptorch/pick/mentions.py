"""A sample of text as arrays: its words, and every mention of a term that could be of the kind that is sought."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ltptorch.extract.vocabulary import comparable
from ltptorch.native.jit import Array
from ltptorch.results.views import TextView

# How many words to each side of a mention are its context. As many blanks stand between two texts.
WINDOW = 3
_FUNCTION_TAGS = frozenset(["wp", "u", "p", "c", "d", "r", "e", "o"])
_TITLE = re.compile("(?<=《)[^《》]+(?=》)")
_COMPOUND = "compound"
# Two neighbouring words are a term only if they occur together this often.
_FEWEST_COMPOUNDS = 3


class Mentions(NamedTuple):
    """Mention ``m`` is of ``terms[term[m]]``, and covers ``word[first[m] : stop[m]]`` in the text ``text[m]``."""

    terms: list[str]
    """The examples come first, whether or not they are mentioned."""
    words: list[str]
    word: Array
    """All the texts' words in a row, as indices into ``words``."""
    word_tag: Array
    term: Array
    tag: Array
    first: Array
    stop: Array
    text: Array


def any_of(words: Iterable[str]) -> re.Pattern[str]:
    """A pattern for the longest of these words. It does not match inside a longer Latin word."""
    return re.compile(
        "|".join(
            re.escape(word) + f"(?<![a-z].{{{len(word)}}})" * word[0].isascii() + "(?![a-z])" * word[-1].isascii()
            for word in sorted(words, key=len, reverse=True)
        )
    )


def mentions_in(docs: Iterable[TextView], examples: Sequence[str]) -> Mentions:
    """Terms and words are spelled as ``comparable`` spells them, and so must the examples be."""
    terms, words, tags = (defaultdict[str, int](count().__next__) for _ in range(3))
    for example in examples:
        terms[example]
    blank_words, blank_tags = [words[""]] * WINDOW, [tags["wp"]] * WINDOW
    word, word_tag, rows = array("i", blank_words), array("i", blank_tags), array("i")
    pattern = any_of(examples)
    for number, doc in enumerate(docs):
        plain, offsets, pos = comparable(doc.text), doc.offsets or [], doc.pos or []
        for (first, stop), (term, tag) in _terms_of(doc, plain, pattern).items():
            rows.extend((terms[term], tags[tag], len(word) + first, len(word) + stop, number))
        # As context, one number is as good as another.
        word.extend([words["0" if tag == "m" else plain[start:end]] for (start, end), tag in zip(offsets, pos)])
        word_tag.extend([tags[tag] for tag in pos])
        word.extend(blank_words)
        word_tag.extend(blank_tags)
    columns = np.array(rows, np.int32).reshape(-1, 5).T
    is_rare = np.bincount(columns[0])[columns[0]] < _FEWEST_COMPOUNDS
    columns = columns[:, ~(is_rare & (columns[1] == tags[_COMPOUND]) & (columns[0] >= len(examples)))]
    used = np.union1d(columns[0], np.arange(len(examples)))
    columns[0], spellings = np.searchsorted(used, columns[0]), list(terms)
    return Mentions([spellings[each] for each in used], list(words), np.array(word), np.array(word_tag), *columns)


def _terms_of(doc: TextView, plain: str, examples: re.Pattern[str]) -> dict[tuple[int, int], tuple[str, str]]:
    """From a range of words to its term and tag: content words, two-word compounds, names, titles and examples."""
    starts, ends = ([span[side] for span in doc.offsets or ()] for side in (0, 1))
    pos, found = doc.pos or [], {}

    def words_under(start: int, end: int) -> tuple[int, int]:
        return bisect_right(ends, start), bisect_left(starts, end)

    for word, tag in enumerate(pos):
        if tag not in _FUNCTION_TAGS:
            found[word, word + 1] = plain[starts[word] : ends[word]], tag
            if (word - 1, word) in found and ends[word - 1] - starts[word - 1] > 1 and "m" not in (tag, pos[word - 1]):
                found[word - 1, word + 1] = plain[starts[word - 1] : ends[word]], _COMPOUND
    names = [(entity.start, entity.end, entity.type.lower()) for entity in doc.entities or ()]
    for start, end, tag in (*names, *((*title.span(), "title") for title in _TITLE.finditer(plain))):
        first, stop = words_under(start, end)
        if first < stop and (starts[first], ends[stop - 1]) == (start, end):
            for word in range(first, stop):  # The parts of a name are no terms of their own.
                found.pop((word, word + 1), None)
                found.pop((word, word + 2), None)
            found[first, stop] = plain[start:end], tag
    for match in examples.finditer(plain):
        first, stop = words_under(*match.span())
        # One character inside a longer word, as 铜 in 铜陵, seldom means what it means alone.
        if first < stop and (len(match[0]) > 1 or ends[first] - starts[first] == 1):
            found[first, stop] = match[0], found.get((first, stop), ("", _COMPOUND))[1]
    return found
