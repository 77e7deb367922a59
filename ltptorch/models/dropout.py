"""Dropout that is quick on a CPU."""

import torch
from torch import Tensor


def dropped(values: Tensor, share: float) -> Tensor:
    """torch's own draws from a Bernoulli distribution, which on the CPU is several times slower."""
    return values * torch.rand_like(values).ge_(share).div_(1 - share) if share else values
