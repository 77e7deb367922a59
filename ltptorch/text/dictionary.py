"""The user dictionary, whose words always come out whole.

An entry matches whole units, in either width and either script. A space in it stands for any whitespace within a line.
Of matches that overlap, the one that starts first wins, and of those the longest.
"""

from collections.abc import Iterable

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.lazy import lazy
from ltptorch.native.hash_table import extend, find
from ltptorch.native.jit import Array, kernel
from ltptorch.text.characters import BREAK, CUT, GAP, GLUE, SPACE, classes, fold
from ltptorch.text.lexicon import CONTINUES, prefix_table
from ltptorch.text.spans import Spans, from_codes
from ltptorch.text.tokens import Labels, Tokens

LONGEST_ENTRY = 200


class Dictionary:
    """Words with optional tags. It never changes, so threads can share it while another is made by ``extended``."""

    def __init__(self, entries: dict[str, str | None] | None = None) -> None:
        self.entries = entries or {}
        self.tags = tuple(tag for tag in dict.fromkeys(self.entries.values()) if tag is not None)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Dictionary, (self.entries,)

    def extended(self, entries: Iterable[tuple[str, str | None]]) -> "Dictionary":
        """This dictionary and more entries. A later tag replaces an earlier one; a later entry with no tag does not."""
        listed = list(entries)
        merged = dict(self.entries)
        for (word, tag), key in zip(listed, _spelled_for_matching([word for word, _ in listed])):
            if not 0 < len(key) <= LONGEST_ENTRY:
                raise LtpTorchError(
                    f"The dictionary word {shown(word)} has {len(key)} visible characters. "
                    f"Give words of 1 to {LONGEST_ENTRY} characters."
                )
            if tag is not None or key not in merged:
                merged[key] = tag
        return Dictionary(merged)

    @lazy
    def _table(self) -> Array:
        numbers = {None: 1} | {tag: number + 2 for number, tag in enumerate(self.tags)}
        values = np.fromiter(map(numbers.__getitem__, self.entries.values()), np.int64, len(self.entries))
        return prefix_table(Spans.of(list(self.entries)), values)

    def constrain(self, units: Tokens, flags: Array) -> None:
        """Set ``flags`` so that each match is one word. The units are over folded codes."""
        _constrain(units.codes, units.starts, units.ends, units.bounds, flags, self._table)

    def tags_of(self, words: Spans) -> Labels:
        """Each folded word's tag, with -1 for none."""
        return Labels(_look_up(*words, classes(), self._table), self.tags)


def _spelled_for_matching(words: list[str]) -> list[str]:
    spans = Spans.of(words)
    codes = fold(spans)
    blank = classes()[codes] >= SPACE
    codes[blank] = ord(" ")
    spelled = spans._replace(codes=codes).strings()
    return [" ".join(word.split()) for word in spelled] if " " in from_codes(codes) else spelled


@kernel
def _constrain(codes: Array, starts: Array, ends: Array, bounds: Array, flags: Array, slots: Array) -> None:
    for text in range(len(bounds) - 1):
        first, last = bounds[text], bounds[text + 1]
        while first < last:
            key, stop = 0, first
            for unit in range(first, first if flags[first] & GLUE else last):
                if unit > first and flags[unit] & GAP:
                    if flags[unit] & BREAK:
                        break
                    key = extend(key, 32)
                for position in range(starts[unit], ends[unit]):
                    key = extend(key, codes[position])
                value = find(slots, 0, len(slots), key)
                if value > CONTINUES and (unit + 1 == last or not flags[unit + 1] & GLUE):
                    stop = unit + 1
                if not value & CONTINUES:
                    break
            if stop > first:
                flags[first] |= CUT
                for unit in range(first + 1, stop):
                    flags[unit] = GLUE
                if stop < last:
                    flags[stop] |= CUT
            first = max(stop, first + 1)


@kernel
def _look_up(codes: Array, starts: Array, ends: Array, table: Array, slots: Array) -> Array:
    tags = np.empty(len(starts), np.int32)
    for word in range(len(starts)):
        key = 0
        for position in range(starts[word], ends[word]):
            if table[codes[position]] < SPACE:
                key = extend(key, codes[position])
            elif position == starts[word] or table[codes[position - 1]] < SPACE:
                key = extend(key, 32)
        tags[word] = max((find(slots, 0, len(slots), key) >> 1) - 2, -1)
    return tags
