"""Sets of words, held by hash together with their prefixes, so that matching can stop early."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ltptorch.native.hash_table import BASE, build
from ltptorch.native.jit import Array
from ltptorch.text.spans import Spans

# The low bit of a slot's value says that a longer entry begins so. The other bits hold the entry's own value.
CONTINUES = 1


class Lexicon(NamedTuple):
    """Words with positive values. It holds no strings, so a model that is shared does not list its corpus's words."""

    keys: Array
    """The sorted hashes of the words and of their prefixes."""
    marks: Array
    """For each key, its word's value or 0, shifted above the bit ``CONTINUES``."""

    @staticmethod
    def of(words: Mapping[str, int]) -> "Lexicon":
        return Lexicon.of_spans(Spans.of(list(words)), np.fromiter(words.values(), np.int64, len(words)))

    @staticmethod
    def of_spans(words: Spans, values: Array) -> "Lexicon":
        """All the words are hashed in step, a character at a time. One that is repeated gets the OR of its values."""
        filled = words.ends > words.starts
        positions, ends, marks = words.starts[filled], words.ends[filled], values[filled].astype(np.int32) << 1
        keys = np.zeros(len(positions), np.int64)
        found = [(keys[:0], marks[:0])]
        while len(keys):
            keys, positions = keys * BASE + words.codes[positions] + 1, positions + 1
            goes_on = positions < ends
            found.append((keys, np.where(goes_on, CONTINUES, marks)))
            keys, positions, ends, marks = (each[goes_on] for each in (keys, positions, ends, marks))
        return _merged(*map(np.concatenate, zip(*found)))

    def united(self, *others: "Lexicon") -> "Lexicon":
        """A word that several have gets the OR of its values."""
        return _merged(*map(np.concatenate, zip(self, *others)))

    def without_prefixes(self) -> "Lexicon":
        """For a model that only looks up whole tokens."""
        is_word = self.marks > CONTINUES
        return Lexicon(self.keys[is_word], self.marks[is_word] >> 1 << 1)

    @property
    def word_count(self) -> int:
        return int(np.count_nonzero(self.marks > CONTINUES))

    def values_of(self, words: Sequence[str]) -> Array:
        """Each word's value, or 0 if it is not listed."""
        hashes = Spans.of(words).hashes()[0]
        rows = np.searchsorted(self.keys, hashes)
        return (np.append(self.marks, 0)[rows] >> 1) * (np.append(self.keys, 0)[rows] == hashes)  # type: ignore[no-any-return]

    def table(self) -> Array:
        """The hash table that kernels search."""
        return build(self.keys, self.marks)


def _merged(keys: Array, marks: Array) -> Lexicon:
    order = np.argsort(keys)
    keys = keys[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
    return Lexicon(keys[firsts], np.bitwise_or.reduceat(marks[order].astype(np.int32), firsts))


def prefix_table(entries: Spans, values: Array) -> Array:
    """The table of ``entries`` with their positive ``values``. A repeated entry gets the OR of its values."""
    return Lexicon.of_spans(entries, values).table()
