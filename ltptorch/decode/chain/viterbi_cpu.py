"""Viterbi for the CPU, with all the labels of a position in one vector."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ltptorch.decode.chain.forward_cpu import marginals_kernel
from ltptorch.decode.chain.rules import RENORMALISE_EVERY, Rules, penalty
from ltptorch.native import simd
from ltptorch.native.jit import Array, aligned_zeros, kernel
from ltptorch.text.sequences import NO_CHOICES


class CpuViterbi:
    def __init__(
        self, transitions: Array, rules: Rules, lanes: int, dtype: DTypeLike, first: Any = 0.0, last: Any = 0.0
    ) -> None:
        """``first`` and ``last`` are scores for the labels at a sentence's two ends."""
        moves = transitions + penalty(rules.moves)
        rows = np.vstack(
            [moves, moves.T, first + penalty(rules.first), last + penalty(rules.last), penalty(rules.options)]
        )
        table = aligned_zeros(len(rows) * lanes, dtype).reshape(-1, lanes)
        table[:] = -np.inf
        table[:, : len(moves)] = rows
        self._kernel = viterbi_kernel(lanes)
        self.table = table
        self._tables = (table, len(moves), rules.last_tie_goes_high)

    def __call__(self, emissions: Array, bounds: Array, choices: Array = NO_CHOICES) -> Array:
        """The best paths. ``emissions`` is ``[positions, lanes]``, and ``choices`` index the options."""
        return self._kernel(emissions, bounds, choices, *self._tables)

    def marginals(self, emissions: Array, bounds: Array, choices: Array, temperature: float) -> Array:
        """``[positions, labels]``: each label's probability among the paths that the rules and ``choices`` allow."""
        table, labels, _ = self._tables
        return marginals_kernel(table.shape[1])(emissions, bounds, choices, table, labels, temperature)[:, :labels]


@cache
def viterbi_kernel(lanes: int) -> Callable[..., Array]:
    @kernel
    def viterbi(
        emissions: Array, bounds: Array, choices: Array, table: Array, labels: int, last_tie_goes_high: bool
    ) -> Array:
        longest = 0
        for sentence in range(len(bounds) - 1):
            longest = max(longest, bounds[sentence + 1] - bounds[sentence])
        path, scores = np.empty(len(emissions), np.int32), np.empty((longest, lanes), emissions.dtype)
        into, first, last, options = labels, 2 * labels, 2 * labels + 1, 2 * labels + 2
        for sentence in range(len(bounds) - 1):
            start, end = bounds[sentence], bounds[sentence + 1]
            if start == end:
                continue
            best = simd.load(table, first * lanes, lanes)
            for position in range(start, end):
                if position > start:
                    # Two running maxima halve the chain of dependent instructions.
                    before = (position - 1 - start) * lanes
                    best = other = simd.add(
                        simd.load(table, (labels - 1) * lanes, lanes), simd.at(scores, before + labels - 1)
                    )
                    for half in range(labels // 2):
                        label = 2 * half
                        best = simd.maximum(
                            best, simd.add(simd.load(table, label * lanes, lanes), simd.at(scores, before + label))
                        )
                        label += 1
                        other = simd.maximum(
                            other, simd.add(simd.load(table, label * lanes, lanes), simd.at(scores, before + label))
                        )
                    best = simd.maximum(best, other)
                choice = simd.at(choices, position) if len(choices) else 0
                emitted = simd.add(
                    simd.load(emissions, position * lanes, lanes), simd.load(table, (options + choice) * lanes, lanes)
                )
                best = simd.add(best, emitted)
                if scores.itemsize == 4 and position > start and (position - start) % RENORMALISE_EVERY == 0:
                    best = simd.subtract(best, simd.highest(best))
                simd.store(scores, (position - start) * lanes, best)
            best = simd.add(best, simd.load(table, last * lanes, lanes))
            label = simd.first_highest(best)
            if last_tie_goes_high:
                for later in range(label, labels):
                    label = (
                        later if scores[end - 1 - start, later] + table[last, later] == simd.highest(best) else label
                    )
            # The backtrace recomputes each best predecessor, which is cheaper than storing backpointers.
            for back in range(end - start):
                position = end - 1 - back
                path[position] = label = min(label, labels - 1)
                if position > start:
                    arriving = simd.load(table, (into + label) * lanes, lanes)
                    label = simd.first_highest(
                        simd.add(simd.load(scores, (position - 1 - start) * lanes, lanes), arriving)
                    )
        return path

    return viterbi
