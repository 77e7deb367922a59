"""The sparse sum of a training step's hidden layer."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload


class SumOfRows(torch.autograd.Function):
    """``embedding_bag``, with a backward pass that is ``embedding_bag`` again. torch's own is far slower on the CPU."""

    @staticmethod
    def forward(context: Any, table: Tensor, weights: Tensor, bags: Array, rows: Array, bag_count: int) -> Tensor:
        """Each of ``rows`` goes, times its weight, into its one of ``bags``, which are in order."""
        context.transposed = weights, rows, bags, len(table)
        offsets = upload(np.searchsorted(bags, np.arange(bag_count)), table.device)
        return functional.embedding_bag(
            upload(rows, table.device), table.detach(), offsets, mode="sum", per_sample_weights=weights
        )

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        weights, bags, rows, bag_count = context.transposed
        order = np.argsort(bags, kind="stable")
        summed = SumOfRows.apply(
            gradient.contiguous(), weights[upload(order, weights.device)], bags[order], rows[order], bag_count
        )
        return summed, None, None, None, None
