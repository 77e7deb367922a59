"""Moving arrays between the host and a device."""

import numpy as np
import torch
from torch import Tensor

from ltptorch.native.jit import Array


def upload(array: Array, device: torch.device, dtype: torch.dtype | None = None) -> Tensor:
    """Copy to ``device``. On CUDA the host does not wait."""
    tensor = torch.from_numpy(np.ascontiguousarray(array))
    tensor = tensor if dtype is None else tensor.to(dtype)
    # Only pinned memory is safe to copy from after this returns: MPS would read a temporary that has been freed.
    return tensor.pin_memory().to(device, non_blocking=True) if device.type == "cuda" else tensor.to(device)


def download(tensor: Tensor) -> Array:
    """Copy to the host, which waits for the device."""
    tensor = tensor.detach().cpu()
    return (tensor.float() if tensor.dtype == torch.bfloat16 else tensor).numpy()  # NumPy has no bfloat16.


def upload_integers(array: Array, device: torch.device) -> Tensor:
    """Send whole numbers in the narrowest type that holds them. They arrive as int64."""
    if device.type != "cpu":
        low, high = array.min(initial=0), array.max(initial=0)
        fitting = (
            kind for kind in (np.uint8, np.int16, np.int32) if np.iinfo(kind).min <= low <= high <= np.iinfo(kind).max
        )
        array = array.astype(next(fitting, np.int64))
    return upload(array.view(np.int32) if array.dtype == np.uint32 else array, device).long()
