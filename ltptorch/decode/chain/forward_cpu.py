"""Forward-backward for the CPU."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ltptorch.native import simd
from ltptorch.native.jit import Array, helper, kernel

# The kernel multiplies probabilities. None is below exp(_FLOOR), so that no position's total is zero.
_FLOOR = -300.0
_NEGLIGIBLE = 1e-100
# Likewise in `marginals`, where a product of three such odds must stay a normal float64.
_LEAST = 1e-90
_LOG_LEAST = np.log(_LEAST)


@kernel
def forward_backward_kernel(emissions: Array, transitions: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """Each sentence's log partition, each token's marginals, and each sentence's expected transition counts."""
    count = len(transitions)
    moves, backwards = np.empty((count, count)), np.empty((count, count))
    totals, uses = np.zeros(len(bounds) - 1), np.zeros((len(bounds) - 1, count, count))
    top = transitions.max()
    for previous in range(count):
        for label in range(count):
            moves[previous, label] = backwards[label, previous] = np.exp(
                max(transitions[previous, label] - top, _FLOOR)
            )
    weights, marginals = np.empty(emissions.shape), np.zeros(emissions.shape)
    behind, arriving = np.empty(count), np.empty(count)
    floor = np.exp(_FLOOR)
    for sentence in range(len(bounds) - 1):
        start, end, used = bounds[sentence], bounds[sentence + 1], uses[sentence]
        for position in range(start, end):
            forward = marginals[position]
            if position > start:
                for previous in range(count):
                    reached = marginals[position - 1, previous]
                    if reached > _NEGLIGIBLE:
                        for label in range(count):
                            forward[label] += reached * moves[previous, label]
            best, scale = emissions[position].max(), 0.0
            for label in range(count):
                lead = emissions[position, label] - best
                weights[position, label] = floor if lead < _FLOOR else np.exp(lead)
                forward[label] = weights[position, label] * (forward[label] if position > start else 1.0)
                scale += forward[label]
            for label in range(count):
                forward[label] /= scale
                weights[position, label] /= scale
            totals[sentence] += np.log(scale) + best + (top if position > start else 0.0)
        behind[:] = 1.0
        for position in range(end - 1, start - 1, -1):
            for label in range(count):
                marginals[position, label] *= behind[label]
                arriving[label] = (
                    weights[position, label] * behind[label] if marginals[position, label] > _NEGLIGIBLE else 0.0
                )
                behind[label] = 0.0
            if position == start:
                break
            for other in range(count):
                leaving = arriving[other]
                if leaving > 0:
                    for label in range(count):
                        behind[label] += leaving * backwards[other, label]
                reached = marginals[position - 1, other]
                if reached > _NEGLIGIBLE:
                    for label in range(count):
                        used[other, label] += reached * arriving[label]
        for previous in range(count):
            for label in range(count):
                used[previous, label] *= moves[previous, label]
    return totals, marginals, uses


@cache
def marginals_kernel(lanes: int) -> Callable[..., Array]:
    """For confidence: the marginals alone, with all labels in one vector. The ``table`` is that of ``CpuViterbi``."""

    @kernel
    def marginals(
        emissions: Array, bounds: Array, choices: Array, table: Array, labels: int, temperature: float
    ) -> Array:
        into, first, last, options = labels, 2 * labels, 2 * labels + 1, 2 * labels + 2
        moves, top, longest = np.zeros((2 * labels, lanes)), -np.inf, 1
        for sentence in range(len(bounds) - 1):
            longest = max(longest, bounds[sentence + 1] - bounds[sentence])
        for cell in range(labels * lanes):
            top = max(top, simd.at(table, cell))
        for row in range(labels):
            for label in range(labels):
                moves[row, label] = moves[into + label, row] = _odds(table[row, label] - top, temperature)
        found, odds = np.empty((len(emissions), lanes)), np.zeros((longest, lanes))
        leads, arriving = np.empty(lanes, table.dtype), np.empty(lanes)
        for sentence in range(len(bounds) - 1):
            start, end = bounds[sentence], bounds[sentence + 1]
            for position in range(start, end):
                # The first of the options allows every label, and so stands in where there is no mask.
                chosen = options + (choices[position] if len(choices) else 0)
                scores = simd.load(emissions, position * lanes, lanes)
                for mask in (first if position == start else options, last if position == end - 1 else options, chosen):
                    scores = simd.add(scores, simd.load(table, mask * lanes, lanes))
                simd.store(leads, 0, simd.subtract(scores, simd.highest(scores)))
                for label in range(labels):
                    odds[position - start, label] = _odds(leads[label], temperature)
                forward = simd.load(odds, (position - start) * lanes, lanes)
                if position > start:
                    forward = simd.multiply(forward, _mixed(moves, 0, found, (position - 1) * lanes, labels, forward))
                simd.store(found, position * lanes, _normalised(forward))
            backward = simd.filled(simd.load(odds, 0, lanes), 1.0)
            for position in range(end - 2, start - 1, -1):
                simd.store(arriving, 0, simd.multiply(backward, simd.load(odds, (position + 1 - start) * lanes, lanes)))
                backward = _normalised(_mixed(moves, into, arriving, 0, labels, backward))
                both = simd.multiply(backward, simd.load(found, position * lanes, lanes))
                simd.store(found, position * lanes, _normalised(both))
        return found

    return marginals


@helper
def _odds(lead: float, temperature: float) -> float:
    return np.exp(lead / temperature) if lead > _LOG_LEAST * temperature else _LEAST


@helper
def _mixed(rows: Array, first: int, shares: Array, start: int, count: int, like: Any) -> Any:
    """The sum of ``count`` of the ``rows``, each times its one of the ``shares``."""
    total = simd.filled(like, 0.0)
    for row in range(count):
        product = simd.multiply(simd.load(rows, (first + row) * rows.shape[1], like), simd.at(shares, start + row))
        total = simd.add_product(total, product)
    return total


@helper
def _normalised(vector: Any) -> Any:
    return simd.maximum(simd.multiply(vector, 1 / simd.total(vector)), _LEAST)
