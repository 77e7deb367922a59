"""A frozen linear map in 8-bit integers, which x86 processors multiply about twice as fast as float32."""

from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

_INPUT_LEVELS, _WEIGHT_LEVELS = 255, 127
_SMALLEST_STEP = 1e-30


class Adapter(NamedTuple):
    down: Tensor
    up: Tensor
    scale: float


def has_int8(device: torch.device) -> bool:
    return (
        device.type == "cpu"
        and torch.backends.mkldnn.is_available()
        and torch.backends.cpu.get_cpu_capability() in ("AVX2", "AVX512")
    )


class Int8Matrix:
    """Each output channel has its own scale, and so has each input row. A row's result depends on no other row."""

    def __init__(self, weight: Tensor) -> None:
        """``weight`` is ``[outputs, inputs]``."""
        # Without VNNI, a processor adds neighbouring products in 16 bits. So each pair's sum has to fit the levels too.
        pairs = weight[:, :-1:2] + weight[:, 1::2]
        self.steps = (torch.cat([weight, pairs], 1).abs().amax(1) / _WEIGHT_LEVELS).clamp(min=_SMALLEST_STEP)
        levels = (weight / self.steps[:, None]).round()
        self.sums, self.zero_points = levels.sum(1) * self.steps, torch.zeros(len(weight), dtype=torch.int64)
        self.packed = torch.ops.onednn.qlinear_prepack(levels.to(torch.int8).contiguous(), None)

    def times(self, rows: Tensor, *terms: tuple[Tensor, Tensor]) -> Tensor:
        """``[rows, inputs] -> [rows, outputs]``, plus the product of each pair of thin matrices in ``terms``."""
        lowest = rows.amin(1, keepdim=True)
        steps = ((rows.amax(1, keepdim=True) - lowest) / _INPUT_LEVELS).clamp_(min=_SMALLEST_STEP)
        levels = (rows - (lowest - steps / 2)).div_(steps).to(torch.int16).to(torch.uint8)
        products: Tensor = torch.ops.onednn.qlinear_pointwise(
            levels, 1.0, 0, self.packed, self.steps, self.zero_points, None, 1.0, 0, torch.float32, "none", [], ""
        )
        # The result is large, so all that is added to it goes in one pass.
        lefts, rights = zip((lowest, self.sums[None]), *terms)
        return products.mul_(steps).addmm_(torch.cat(lefts, 1), torch.cat(rights))


class Int8Linear(nn.Module):
    """Only the ``adapter`` learns. The gradient of the input is computed in 8 bits too."""

    def __init__(self, weight: Tensor, bias: Tensor | None, adapter: Adapter | None = None) -> None:
        super().__init__()
        self.matrix, self.adapter = Int8Matrix(weight), adapter
        self.bias = weight.new_zeros(len(weight)) if bias is None else bias
        self._weight = weight if adapter else None

    @cached_property
    def transposed(self) -> Int8Matrix:
        assert self._weight is not None
        return Int8Matrix(self._weight.T)

    def times(self, rows: Tensor, *terms: tuple[Tensor, Tensor]) -> Tensor:
        return self.matrix.times(rows, (rows.new_ones(len(rows), 1), self.bias[None]), *terms)

    def forward(self, inputs: Tensor) -> Tensor:
        rows = inputs.flatten(0, -2)
        if self.adapter is None:
            return self.times(rows).unflatten(0, inputs.shape[:-1])  # type: ignore[no-any-return]
        down, up, scale = self.adapter
        return _AdaptedProduct.apply(rows, down, up * scale, self).unflatten(0, inputs.shape[:-1])  # type: ignore[no-any-return]


class _AdaptedProduct(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, rows: Tensor, down: Tensor, up: Tensor, linear: Int8Linear) -> Tensor:
        narrow = rows @ down.T
        context.linear = linear
        context.save_for_backward(rows, narrow, down, up)
        return linear.times(rows, (narrow, up.T))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        rows, narrow, down, up = context.saved_tensors
        of_narrow = gradient @ up
        of_rows = context.linear.transposed.times(gradient, (of_narrow, down)) if context.needs_input_grad[0] else None
        return of_rows, of_narrow.T @ rows, (narrow.T @ gradient).T, None
