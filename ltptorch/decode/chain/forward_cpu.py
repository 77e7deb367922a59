"""Forward-backward for the CPU."""

import numpy as np

from ltptorch.native.jit import Array, kernel

# The kernel multiplies probabilities. None is below exp(_FLOOR), so that no position's total is zero.
_FLOOR = -300.0
_NEGLIGIBLE = 1e-100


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
