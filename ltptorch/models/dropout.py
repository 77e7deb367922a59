"""Dropout that is quick on a CPU."""

import torch
from torch import Tensor


def dropped(values: Tensor, share: float) -> Tensor:
    """Inverted dropout from uniform noise. torch's own samples a Bernoulli, which is several times slower on a CPU."""
    return values * torch.rand_like(values).ge_(share).div_(1 - share) if share else values
