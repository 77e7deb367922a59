"""Ordering flat sentences by length and time step, as in a ``PackedSequence``, with no device synchronisation."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload_integers


class ByLength(NamedTuple):
    """Sentences, longest first. Those still going at a step are then a prefix of those at the step before."""

    order: Tensor
    starts: Tensor
    lengths: Tensor
    reaching: list[int]
    """How many sentences reach each time step."""

    @staticmethod
    def of(bounds: Array, device: torch.device) -> "ByLength":
        lengths = np.diff(bounds)
        reaching = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
        on_device = upload_integers(lengths, device)
        falling, order = on_device.sort(descending=True, stable=True)
        return ByLength(order, (on_device.cumsum(0) - on_device)[order], falling, reaching.tolist())

    def by_time(self) -> Tensor:
        """The flat positions of all first tokens, then of all second tokens, and so on."""
        steps = torch.arange(len(self.reaching), device=self.order.device)
        counts, total = torch.searchsorted(-self.lengths, -steps), sum(self.reaching)
        time = steps.repeat_interleave(counts, output_size=total)
        rank = torch.arange(total, device=steps.device) - (counts.cumsum(0) - counts)[time]
        return self.starts[rank] + time


def longest_first(bounds: Array, device: torch.device) -> tuple[Tensor, Tensor]:
    """The numbers of the sentences that are not empty, and all the ``bounds``, for a kernel's programs.

    The longest sentences start first, so that none of them is left running alone at the end.
    """
    lengths = np.diff(bounds)
    # NumPy sorts 16-bit numbers by radix, and the order among very long sentences does not matter.
    order = np.argsort(-lengths.clip(max=1 << 14).astype(np.int16), kind="stable")[: np.count_nonzero(lengths)]
    both = upload_integers(np.append(order, bounds), device)
    return both[: len(order)], both[len(order) :]
