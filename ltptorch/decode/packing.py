"""Moving host arrays to a device, and ordering flat sentences by time step."""

import numpy as np
import torch
from torch import Tensor

from ltptorch.native.jit import Array
from ltptorch.text.spans import ranges


def upload(array: Array, device: torch.device, dtype: torch.dtype | None = None) -> Tensor:
    """Copy to ``device`` without making the host wait."""
    tensor = torch.from_numpy(np.ascontiguousarray(array))
    tensor = tensor if dtype is None else tensor.to(dtype)
    return (tensor.pin_memory() if device.type == "cuda" else tensor).to(device, non_blocking=True)


def download(tensor: Tensor) -> Array:
    """Copy to the host, which waits for the device."""
    tensor = tensor.detach().cpu()
    return (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy()  # NumPy has no bfloat16.


def longest_first(bounds: Array) -> tuple[Array, list[int]]:
    """The sentences by falling length, and how many of them reach each position."""
    lengths = np.diff(bounds)
    reaching = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
    return np.argsort(-lengths, kind="stable"), reaching.tolist()


def by_time(bounds: Array) -> tuple[Array, list[int]]:
    """The flat positions in order of time step, longest sentence first, and the number at each step.

    The sentences still going at a step are then a prefix of those at the step before, which the host knows without
    asking the device.
    """
    order, sizes = longest_first(bounds)
    counts = np.array(sizes, np.int64)
    return bounds[order[ranges(np.zeros_like(counts), counts)]] + np.repeat(np.arange(len(sizes)), counts), sizes
