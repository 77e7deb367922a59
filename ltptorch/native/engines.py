"""Which code does the work on a device."""

from functools import cache
from importlib.util import find_spec

import torch

BACKENDS = ("auto", "torch")


@cache
def engine_for(device: torch.device, backend: str) -> str:
    """``numba`` on the CPU, ``triton`` (for chains, with tensors for the rest) on CUDA, and else ``torch``."""
    if backend == "torch":
        return "torch"
    if device.type == "cuda" and find_spec("triton"):
        return "triton"
    return "numba" if device.type == "cpu" else "torch"
