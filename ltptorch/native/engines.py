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


@cache
def is_quicker_in_bfloat16(device: torch.device) -> bool:
    """Without instructions of its own, bfloat16 is emulated and slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    # Older versions of torch lack this test, and so stay in float32.
    return device.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())
