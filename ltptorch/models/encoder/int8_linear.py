"""A frozen linear map in 8-bit integers, which x86 processors multiply about twice as fast as float32."""

from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

_INPUT_LEVELS, _WEIGHT_LEVELS = 255, 127
_SMALLEST_STEP = 1e-30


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

    def times(self, inputs: Tensor, bias: Tensor | None = None) -> Tensor:
        """``[..., inputs] -> [..., outputs]``."""
        rows = inputs.reshape(-1, inputs.size(-1))
        lowest = rows.amin(1, keepdim=True)
        steps = ((rows.amax(1, keepdim=True) - lowest) / _INPUT_LEVELS).clamp_(min=_SMALLEST_STEP)
        levels = (rows - (lowest - steps / 2)).div_(steps).to(torch.int16).to(torch.uint8)
        products = torch.ops.onednn.qlinear_pointwise(
            levels, 1.0, 0, self.packed, self.steps, self.zero_points, None, 1.0, 0, torch.float32, "none", [], ""
        )
        products.mul_(steps).addcmul_(lowest, self.sums)
        return (products if bias is None else products.add_(bias)).view(*inputs.shape[:-1], -1)  # type: ignore[no-any-return]


class Int8Linear(nn.Module):
    """The gradient of its input is computed in 8 bits too, so an adapter around it can learn."""

    def __init__(self, weight: Tensor, bias: Tensor | None) -> None:
        super().__init__()
        self._weight, self._bias, self.matrix = weight, bias, Int8Matrix(weight)

    @cached_property
    def transposed(self) -> Int8Matrix:
        return Int8Matrix(self._weight.T)

    def forward(self, inputs: Tensor) -> Tensor:
        return _Product.apply(inputs, self)  # type: ignore[no-any-return]


class _Product(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, inputs: Tensor, linear: Int8Linear) -> Tensor:
        context.linear = linear
        return linear.matrix.times(inputs, linear._bias)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return context.linear.transposed.times(gradient), None
