"""Sparse training of a weight table. A step touches only the rows that it read, so its cost is not the table's size."""

import numpy as np
import torch
from torch import Tensor

from ltptorch.native.jit import Array, kernel
from ltptorch.native.simd import prefetch

# Updates skip tokens whose gradient is below this, which soon is most of them.
_SETTLED = 1e-3
_FIRST_SQUARES = 1e-2


class AveragedWeights:
    """Changes ``weight`` in place, by Adagrad or by plain steps, and can give its average over all steps."""

    def __init__(self, weight: Tensor) -> None:
        self.weight = weight
        self._squares = torch.full_like(weight, _FIRST_SQUARES)
        # The averaged perceptron's trick: the sum of each update times its step number. The average is weight - lags /
        # steps.
        self._lags = torch.zeros_like(weight)
        self._steps = torch.zeros((), dtype=torch.int64)

    def slow_down(self, squares: Tensor) -> None:
        """Take smaller Adagrad steps, as if gradients with these sums of squares had been seen already."""
        self._squares += squares

    def update(self, rows: Tensor, gradients: Tensor, rate: float, adaptive: bool, compiled: bool) -> None:
        """Move the ``rows``, ``[tokens, templates]`` with -1 for none, against their tokens' ``gradients``."""
        steps = int(self._steps)
        self._steps += 1
        if compiled:
            weight, squares, lags = self.weight.numpy(), self._squares.numpy(), self._lags.numpy()
            _update(weight, squares, lags, rows.numpy(), gradients.numpy(), rate, steps, adaptive)
        elif len(self.weight):
            live = (rows >= 0) & (gradients.abs().amax(1, keepdim=True) > _SETTLED)
            change, rows = (gradients[:, None] * live[..., None]).flatten(0, 1), rows.clamp(min=0).flatten()
            if adaptive:
                change = change * self._squares.index_add_(0, rows, change**2).index_select(0, rows).rsqrt()
            self.weight.index_add_(0, rows, change, alpha=-rate)
            self._lags.index_add_(0, rows, change, alpha=-rate * steps)

    def average(self) -> Tensor:
        return torch.add(self.weight, self._lags, alpha=-1 / max(int(self._steps), 1))

    def state(self, name: str) -> dict[str, Tensor]:
        return {
            name: self.weight,
            f"{name}.squares": self._squares,
            f"{name}.lags": self._lags,
            f"{name}.steps": self._steps,
        }


@kernel
def _update(
    weight: Array, squares: Array, lags: Array, rows: Array, gradients: Array, rate: float, steps: int, adaptive: bool
) -> None:
    labels, count = gradients.shape[1], 0
    live_rows, live_tokens = np.empty(rows.size, np.int64), np.empty(rows.size, np.int64)
    for token in range(len(rows)):
        largest = 0.0
        for label in range(labels):
            largest = max(largest, abs(gradients[token, label]))
        if largest > _SETTLED:
            for template in range(rows.shape[1]):
                live_rows[count], live_tokens[count] = rows[token, template], token
                count += rows[token, template] >= 0
    if adaptive:
        for index in range(count):
            ahead = live_rows[min(index + 8, count - 1)] * labels
            prefetch(squares, ahead)
            prefetch(squares, ahead + labels - 1)
            row, token = live_rows[index], live_tokens[index]
            for label in range(labels):
                squares[row, label] += gradients[token, label] * gradients[token, label]
    for index in range(count):
        ahead = live_rows[min(index + 8, count - 1)] * labels
        for place in (ahead, ahead + labels - 1):
            prefetch(weight, place)
            prefetch(lags, place)
        row, token = live_rows[index], live_tokens[index]
        for label in range(labels):
            change = np.float32(rate) * gradients[token, label]
            change = change / np.sqrt(squares[row, label]) if adaptive else change
            weight[row, label] -= change
            lags[row, label] -= change * np.float32(steps)
