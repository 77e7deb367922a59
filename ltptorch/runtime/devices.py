"""Finding a device that works."""

import sys
from typing import Any

import torch

from ltptorch.errors import LtpTorchError, shown


def find_device(device: Any) -> torch.device:
    """``"auto"`` takes CUDA if it works. Otherwise it takes the CPU, and says why if there is a GPU."""
    if device == "auto":
        if not torch.cuda.is_available():
            return torch.device("cpu")
        if fault := _fault_of("cuda"):
            print(f"ltptorch: CUDA does not work here ({fault}), so the CPU is used.", file=sys.stderr)
        return torch.device("cpu" if fault else "cuda")
    if fault := _fault_of(device):
        raise LtpTorchError(f'The device {shown(str(device))} is not available here ({fault}). Use "cpu" or "auto".')
    return torch.device(device)


def _fault_of(device: Any) -> str | None:
    try:
        if (found := torch.device(device)).type == "mps":
            return "ltptorch does not run on Apple's MPS, which has no float64 and aborts when threads share it"
        # Allocating succeeds even on a card for which this build of torch has no kernels. An operation does not.
        total = torch.ones(2, device=found).sum()
        if found.type == "cuda":
            total.item()
    except Exception as error:  # Each kind of missing device fails with an exception of its own.
        return str(error).partition("\n")[0].partition(". ")[0] or type(error).__name__
    return None
