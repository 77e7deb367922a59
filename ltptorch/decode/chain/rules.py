"""Which label paths are allowed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ltptorch.native.jit import Array

# In float32 a long path's score would lose its fractions, so every decoder subtracts the best score this often.
RENORMALISE_EVERY = 16


class Rules(NamedTuple):
    """Boolean masks, True where allowed. Among tied paths the lowest label wins, from the last position backwards."""

    moves: Array
    """``[previous, next]``."""
    first: Array
    last: Array
    options: Array
    """``[choices, labels]``: label masks. ``Sequences.choices`` picks a row for each token; row 0 allows all."""
    last_tie_goes_high: bool = False

    def at_edges(self, bounds: Array) -> Array:
        """``[positions, labels]``: the labels that ``first`` and ``last`` leave to each position."""
        possible, filled = np.ones((bounds[-1], len(self.first)), bool), bounds[1:] > bounds[:-1]
        possible[bounds[:-1][filled]] &= self.first
        possible[bounds[1:][filled] - 1] &= self.last
        return possible

    @staticmethod
    def free(labels: int) -> "Rules":
        anything = np.ones(labels, bool)
        return Rules(np.ones((labels, labels), bool), anything, anything, anything[None])

    @staticmethod
    def for_spans(labels: Sequence[tuple[str, str]]) -> "Rules":
        """Only complete spans. A label is a place (``B``, ``I``, ``E``, ``S`` or ``O``) and a type."""
        opens = np.array([place in "BSO" for place, _ in labels])
        closes = np.array([place in "ESO" for place, _ in labels])
        types = np.array([kind for _, kind in labels])
        moves = np.where(closes[:, None], opens, ~opens & (types[:, None] == types))
        return Rules(moves, opens, closes, np.ones((1, len(labels)), bool))


def penalty(allowed: Array) -> Array:
    """0 where allowed, and minus infinity elsewhere: real scores can lie below any finite mask."""
    return np.where(allowed, 0.0, -np.inf)
