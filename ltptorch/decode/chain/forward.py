"""The forward algorithm: the log of the summed exponentiated scores of all label paths."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.packing import by_time, download, upload
from ltptorch.native.jit import Array, kernel

# What is forbidden scores this in training. Minus infinity would make the gradients of unreachable labels NaN.
FORBIDDEN = -1e4

# The compiled version multiplies probabilities. None is below exp(_FLOOR), so that no position's total is zero.
_FLOOR = -300.0
_NEGLIGIBLE = 1e-100


def log_partition(emissions: Tensor, transitions: Tensor, bounds: Array) -> Tensor:
    """The sum over sentences of the log partition function. An empty sentence adds nothing.

    Args:
        emissions: ``[positions, labels]``, sentences end to end.
        transitions: ``[labels, labels]``, indexed ``[previous, next]``.
        bounds: ``[sentences + 1]``, on the host.
    """
    if len(emissions) == 0:
        return emissions.sum() + transitions.sum() * 0
    positions, sizes = by_time(bounds)
    steps = emissions[upload(positions, emissions.device)].split(sizes)
    scores, finals = steps[0], []
    for step in steps[1:]:
        finals.append(scores[len(step) :])
        scores = (scores[: len(step), :, None] + transitions).logsumexp(1) + step
    return torch.cat([scores, *finals]).logsumexp(1).sum() + transitions.sum() * 0


def compiled_log_partition(emissions: Tensor, transitions: Tensor, bounds: Array) -> Tensor:
    """The same on the CPU. Its gradients, the marginals, come from the same pass."""
    return _Compiled.apply(emissions, transitions, bounds)  # type: ignore[no-any-return]


class _Compiled(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, emissions: Tensor, transitions: Tensor, bounds: Array) -> Tensor:
        total, *marginals = _forward_backward(
            download(emissions.double().contiguous()), download(transitions.double().contiguous()), bounds
        )
        context.save_for_backward(*(torch.from_numpy(each).to(emissions.dtype) for each in marginals))
        return torch.tensor(total, dtype=torch.float64)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor, None]:  # type: ignore[override]
        labels, moves = context.saved_tensors
        return labels * gradient, moves * gradient, None


@kernel
def _forward_backward(emissions: Array, transitions: Array, bounds: Array) -> tuple[float, Array, Array]:
    count = len(transitions)
    moves, backwards, used = np.empty((count, count)), np.empty((count, count)), np.zeros((count, count))
    top = transitions.max()
    for previous in range(count):
        for label in range(count):
            moves[previous, label] = backwards[label, previous] = np.exp(
                max(transitions[previous, label] - top, _FLOOR)
            )
    weights, marginals = np.empty(emissions.shape), np.zeros(emissions.shape)
    behind, arriving = np.empty(count), np.empty(count)
    total, floor = 0.0, np.exp(_FLOOR)
    for sentence in range(len(bounds) - 1):
        start, end = bounds[sentence], bounds[sentence + 1]
        for position in range(start, end):
            forward = marginals[position]
            for previous in range(count if position > start else 0):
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
            total += np.log(scale) + best + (top if position > start else 0.0)
        behind[:] = 1.0
        for position in range(end - 1, start - 1, -1):
            for label in range(count):
                marginals[position, label] *= behind[label]
                arriving[label] = (
                    weights[position, label] * behind[label] if marginals[position, label] > _NEGLIGIBLE else 0.0
                )
                behind[label] = 0.0
            for other in range(count if position > start else 0):
                leaving = arriving[other]
                if leaving > 0:
                    for label in range(count):
                        behind[label] += leaving * backwards[other, label]
                reached = marginals[position - 1, other]
                if reached > _NEGLIGIBLE:
                    for label in range(count):
                        used[other, label] += reached * arriving[label]
    return total, marginals, used * moves
