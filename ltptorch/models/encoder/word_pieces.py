"""From units to an encoder's pieces, and from sentences of pieces to padded batches of windows."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.text.spans import offsets_of, ranges

# What to try where a vocabulary lacks a unit. Chinese BERT has no capitals, curly quotes, dashes or ellipsis.
_PLAINER = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "—": "-", "…": "."})
_MOST_REMEMBERED = 200_000
# Each is the widest that pads the length after the one before it by at most a tenth. The last is past any window.
_WIDTHS = np.array([*accumulate(range(50), lambda width, _: (width + 1) * 10 // 9, initial=1)])


class UnitPieces:
    """Each unit is tokenised alone, so no piece crosses a unit's edge and no offset depends on the tokeniser."""

    def __init__(self, tokeniser: Any, unknown: int) -> None:
        tokeniser.no_truncation()
        tokeniser.no_padding()
        self.tokeniser, self._unknown = tokeniser, unknown
        self._known: dict[str, tuple[int, ...]] = {}

    def __call__(self, units: Sequence[str]) -> tuple[Array, Array]:
        """The pieces end to end, and where each unit's begin. Every unit has at least one."""
        known = self._known = self._known if len(self._known) < _MOST_REMEMBERED else {}
        pieces = [known.get(unit) or known.setdefault(unit, self._pieces(unit)) for unit in units]
        return np.fromiter(chain.from_iterable(pieces), np.int64), offsets_of(list(map(len, pieces)))

    def _pieces(self, unit: str) -> tuple[int, ...]:
        unit = unit.encode("utf-8", "replace").decode()
        for spelling in (unit, unit.lower().translate(_PLAINER)):
            found = self.tokeniser.encode(spelling, add_special_tokens=False)
            # SentencePiece takes each unit for the start of a word, and often spends a piece on saying so.
            pieces = tuple(number for number, piece in zip(found.ids, found.tokens) if piece != "▁")
            if self._unknown not in pieces:
                break
        return pieces or (self._unknown,)


class Windows(NamedTuple):
    """Sliding windows over a sentence's subword tokens. They overlap, and each supplies the vectors of its middle."""

    starts: Array
    ends: Array
    own_starts: Array
    """The first token whose vector comes from this window. Its range ends where the next window's begins."""

    @staticmethod
    def over(bounds: Array, size: int) -> "Windows":
        """``bounds`` are those of the sentences. One that fits is a single window, and an empty one has none."""
        lengths, margin = np.diff(bounds), size // 8
        stride = size - 2 * margin
        counts = np.where(lengths > 0, 1 + -(-np.maximum(lengths - size, 0) // stride), 0)
        sentences, numbers = np.repeat(np.arange(len(lengths)), counts), ranges(np.zeros_like(counts), counts)
        first, limit = bounds[sentences], bounds[sentences + 1]
        ends = np.minimum(first + numbers * stride + size, limit)
        return Windows(np.maximum(ends - size, first), ends, first + numbers * stride + margin * (numbers > 0))


def padded_widths(lengths: Array) -> Array:
    """Each length rounded up to one of a few fixed widths.

    A window's padding then depends on nothing but its own length. Otherwise the rounding of attention, which in
    bfloat16 can change an answer, would depend on the other texts in the batch.
    """
    return _WIDTHS[np.searchsorted(_WIDTHS, lengths)]


def shared_widths(lengths: Array) -> Array:
    """For training, where fewer passes matter more: windows take the width of one at most a tenth longer."""
    widths, width = np.empty_like(lengths), 0
    for index in np.argsort(-lengths):
        width = widths[index] = width if 0.9 * width <= lengths[index] <= width else lengths[index]
    return widths


def batches_by_width(widths: Array, budget: int) -> list[Array]:
    """The windows' numbers, in groups of one width and of at most ``budget`` pieces."""
    order = np.argsort(widths, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(widths[order])) + 1) if len(order) else []
    return [
        part for group in groups for part in np.array_split(group, -(-len(group) // max(budget // widths[group[0]], 1)))
    ]
