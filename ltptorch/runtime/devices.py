"""Finding a device that works."""

import logging
from typing import Any

import torch

from ltptorch.errors import LtpTorchError, shown

# A batch costs a GPU some 500 launches however small it is. In that time one core analyses about this many characters.
_WORTH_A_GPU = 4000


def find_device(device: Any) -> torch.device:
    """``"auto"`` takes CUDA if it works. Otherwise it takes the CPU, and says why if there is a GPU."""
    if device == "auto":
        if not torch.cuda.is_available():
            return torch.device("cpu")
        if fault := _fault_of("cuda"):
            logging.getLogger(__name__).warning("CUDA does not work here (%s), so the CPU is used.", fault)
        return torch.device("cpu" if fault else "cuda")
    if fault := _fault_of(device):
        raise LtpTorchError(f'The device {shown(str(device))} is not available here ({fault}). Use "cpu" or "auto".')
    return torch.device(device)


def small_batch_limit(device: Any) -> int:
    """Below this many characters, a batch runs in the CPU's kernels, in each stage that has them.

    Only ``"auto"`` leaves that choice to us. A device that is named gets every batch.
    """
    return _WORTH_A_GPU if device == "auto" else 0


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
