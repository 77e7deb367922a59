"""The user dictionary: what is listed, and where it occurs.

An entry matches whole units, in either width and either script. A space in it stands for any whitespace within a line.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from propcache import cached_property

from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.hash_table import extend, find
from ltptorch.native.jit import Array, kernel
from ltptorch.text.characters import BREAK, GAP, GLUE, SPACE, classes, fold
from ltptorch.text.lexicon import CONTINUES, prefix_table
from ltptorch.text.spans import Spans, from_codes
from ltptorch.text.tokens import Labels, Tokens

LONGEST_ENTRY = 200

# How an entry affects segmentation: split it, prefer it as a word, force it to be one, or not at all (an entity only).
APART, SOFT, WHOLE_WORD, UNUSED = range(4)


class Listing(NamedTuple):
    """What a dictionary says of one string."""

    use: int = UNUSED
    tag: str | None = None
    entity_type: str | None = None

    def updated(self, later: "Listing") -> "Listing":
        """What the later one says wins, except that a hint does not weaken a word that is always whole."""
        keeps_use = later.use == UNUSED or (self.use, later.use) == (WHOLE_WORD, SOFT)
        return Listing(
            self.use if keeps_use else later.use, later.tag or self.tag, later.entity_type or self.entity_type
        )


# A word with its listing, or with None to remove it.
Entry = tuple[str, Listing | None]


class Matches(NamedTuple):
    """Entries that occur as the units ``firsts : stops``, ordered by those."""

    firsts: Array
    stops: Array
    listings: Array
    """Rows of the dictionary's ``index``."""

    def where(self, chosen: Array) -> "Matches":
        return Matches(self.firsts[chosen], self.stops[chosen], self.listings[chosen])

    def within(self, first: int, stop: int) -> "Matches":
        """Those that begin among the units ``first : stop``, numbered from there."""
        part = slice(*np.searchsorted(self.firsts, (first, stop)))
        return Matches(self.firsts[part] - first, self.stops[part] - first, self.listings[part])


class Index(NamedTuple):
    """A hash table of the entries, whose values are rows of the arrays beside it. Row 0 is for unlisted strings."""

    slots: Array
    uses: Array
    tags: Labels
    entity_types: Labels
    """Both have -1 for none."""


class Dictionary:
    """Immutable, so threads can share it. ``extended`` returns a new one."""

    def __init__(self, earlier: "Dictionary | None" = None, changes: Sequence[Entry] = ()) -> None:
        # Changes are merged only when the dictionary is used, so adding words one at a time takes linear time.
        self._state: tuple[Dictionary | None, Sequence[Entry]] | dict[str, Listing] = earlier, changes

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Dictionary, (None, list(self.entries.items()))

    def extended(self, entries: Iterable[Entry]) -> "Dictionary":
        listed = list(entries)
        keys = _spelled_for_matching([word for word, _ in listed])
        for (word, _), key in zip(listed, keys):
            if not 0 < len(key) <= LONGEST_ENTRY:
                raise LtpTorchError(
                    f"The dictionary word {shown(word)} has {len(key)} visible characters. "
                    f"Give words of 1 to {LONGEST_ENTRY} characters."
                )
        return Dictionary(self, [(key, listing) for key, (_, listing) in zip(keys, listed)])

    @property
    def entries(self) -> dict[str, Listing]:
        state, waiting = self._state, []
        while isinstance(state, tuple):
            waiting.append(state[1])
            state = {} if state[0] is None else state[0]._state
        if waiting:
            state = dict(state)
            for key, listing in chain.from_iterable(reversed(waiting)):
                if listing is None:
                    state.pop(key, None)
                else:
                    state[key] = state[key].updated(listing) if key in state else listing
            self._state = state
        return state

    @cached_property
    def index(self) -> Index:
        entries = self.entries
        rows = {listing: row for row, listing in enumerate(dict.fromkeys([Listing(), *entries.values()]))}
        values = np.fromiter(map(rows.__getitem__, entries.values()), np.int64, len(entries))
        uses, tags, types = zip(*rows)
        return Index(prefix_table(Spans.of(list(entries)), values), np.array(uses), _numbered(tags), _numbered(types))

    def matches(self, units: Tokens, flags: Array) -> Matches:
        """Every occurrence, overlapping ones too. The units are over folded codes, and none crosses their bounds."""
        arguments = units.codes, units.starts, units.ends, units.bounds, flags, self.index.slots
        count = _find_matches(*arguments, found := np.empty((3, len(flags)), np.int64))
        if count > len(flags):
            _find_matches(*arguments, found := np.empty((3, count), np.int64))
        return Matches(*found[:, :count])

    def listings_of(self, words: Spans) -> Array:
        """Each folded word's row of the ``index``."""
        return _look_up(*words, classes(), self.index.slots)


def _numbered(labels: Sequence[str | None]) -> Labels:
    names = tuple(filter(None, dict.fromkeys(labels)))
    return Labels(Labels.of(label or "" for label in labels).renumbered(names), names)


def _spelled_for_matching(words: list[str]) -> list[str]:
    spans = Spans.of(words)
    codes = fold(spans)
    blank = classes()[codes] >= SPACE
    codes[blank] = ord(" ")
    spelled = spans._replace(codes=codes).strings()
    return [" ".join(word.split()) for word in spelled] if " " in from_codes(codes) else spelled


@kernel
def _find_matches(
    codes: Array, starts: Array, ends: Array, bounds: Array, flags: Array, slots: Array, found: Array
) -> int:
    """Fill in as many as ``found`` has room for, and count them all."""
    count = 0
    for text in range(len(bounds) - 1):
        last = bounds[text + 1]
        for first in range(bounds[text], last):
            if flags[first] & GLUE:
                continue
            key = 0
            for unit in range(first, last):
                if unit > first and flags[unit] & GAP:
                    if flags[unit] & BREAK:
                        break
                    key = extend(key, 32)
                for position in range(starts[unit], ends[unit]):
                    key = extend(key, codes[position])
                value = find(slots, 0, len(slots), key)
                if value > CONTINUES and (unit + 1 == last or not flags[unit + 1] & GLUE):
                    if count < found.shape[1]:
                        found[0, count], found[1, count], found[2, count] = first, unit + 1, value >> 1
                    count += 1
                if not value & CONTINUES:
                    break
    return count


@kernel
def _look_up(codes: Array, starts: Array, ends: Array, table: Array, slots: Array) -> Array:
    rows = np.empty(len(starts), np.int32)
    for word in range(len(starts)):
        key = 0
        for position in range(starts[word], ends[word]):
            if table[codes[position]] < SPACE:
                key = extend(key, codes[position])
            elif position == starts[word] or table[codes[position - 1]] < SPACE:
                key = extend(key, 32)
        rows[word] = find(slots, 0, len(slots), key) >> 1
    return rows
