"""A module's tensors as the bytes of a safetensors file."""

import zlib
from collections.abc import Mapping

import numpy as np
import safetensors.numpy
import torch
from torch import Tensor

from ltptorch.errors import LtpTorchError
from ltptorch.models.stored import StoredModule
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download

# Integer tensors that a compact file deflates, by whether they are sorted, and so go as the gaps between their values.
_DEFLATED = {"keys": True, "lexicon_keys": True, "lexicon_marks": False}
_MOST_DEFLATED = 1 << 31
_LARGE_MATRIX, _ROW_PEAKS = 10_000, ".peaks"


def to_bytes(module: StoredModule, compact: bool = False) -> bytes:
    """With ``compact``, chain weights and large encoder and head matrices are int8, and other floats float16."""
    arrays = {name: download(tensor) for name, tensor in module.stored_tensors().items()}
    if name := _first_not_finite(arrays):
        raise LtpTorchError(
            f"The weights {name} of the {module.kind} hold NaN or infinity, so nothing was saved. "
            "Train again with a lower learning rate."
        )
    arrays = {name: np.ascontiguousarray(array) if array.ndim else array for name, array in arrays.items()}
    if compact:
        is_encoder_or_head = module.kind == "encoder" or "encoder" in module.parts
        arrays = _compacted(_rows_in_8_bits(arrays) if is_encoder_or_head else arrays, len(module.settings.labels))
    return safetensors.numpy.save(arrays)


def _first_not_finite(arrays: Mapping[str, Array]) -> str | None:
    return next(
        (name for name, array in arrays.items() if array.dtype.kind == "f" and not np.isfinite(array).all()), None
    )


def _rows_in_8_bits(arrays: dict[str, Array]) -> dict[str, Array]:
    rounded: dict[str, Array] = {}
    for name, array in arrays.items():
        if array.size >= _LARGE_MATRIX and array.dtype.kind == "f":
            peaks = np.abs(array).max(-1, keepdims=True, initial=1e-4)
            rounded |= {name: np.rint(array / peaks * 127).astype(np.int8), name + _ROW_PEAKS: peaks}
    return arrays | rounded


def _compacted(arrays: dict[str, Array], labels: int) -> dict[str, Array]:
    packed = {}
    if "keys" in arrays and labels:
        weight = arrays.pop("weight")
        step = np.abs(weight).max(initial=1e-9) / 127
        levels = np.rint(weight / step).astype(np.int8)
        packed = {
            "weight.step": np.array([step], np.float32),
            "weight.mask": np.packbits(levels != 0),
            "weight.levels": levels[levels != 0],
        }
    for name in _DEFLATED.keys() & arrays.keys():
        packed[f"{name}.deflated"] = _deflated(arrays.pop(name), _DEFLATED[name])
    return packed | {
        name: array.astype(np.float16) if array.dtype.kind == "f" else array for name, array in arrays.items()
    }


def _deflated(values: Array, as_gaps: bool) -> Array:
    """Hashes of strings that differ only in their last character lie close together, so most gaps are small.

    All the lowest bytes go first, then all the next, which leaves long runs of zeros.
    """
    numbers = np.diff(values, prepend=0) if as_gaps else values
    return np.frombuffer(zlib.compress(numbers.astype("<i8").view(np.uint8).reshape(-1, 8).T.tobytes(), 9), np.uint8)


def _inflated(data: Array, as_gaps: bool) -> Array:
    planes = np.frombuffer(zlib.decompressobj().decompress(data.data, _MOST_DEFLATED), np.uint8).reshape(8, -1)
    numbers = np.stack(list(planes), 1).view("<i8").ravel()
    return numbers.cumsum() if as_gaps else numbers.astype(np.int32)


def from_bytes(data: bytes, labels: int) -> dict[str, Tensor]:
    """Compact weights come back as float32. Raises ``ValueError`` for what cannot be weights."""
    arrays = safetensors.numpy.load(data)
    if name := _first_not_finite(arrays):
        raise ValueError(f"the weights {name} hold NaN or infinity")
    for name in [name.removesuffix(_ROW_PEAKS) for name in arrays if name.endswith(_ROW_PEAKS)]:
        arrays[name] = arrays[name] * arrays.pop(name + _ROW_PEAKS).astype(np.float32) / 127
    for name, as_gaps in _DEFLATED.items():
        if f"{name}.deflated" in arrays:
            arrays[name] = _inflated(arrays.pop(f"{name}.deflated"), as_gaps)
    if "weight.mask" in arrays:
        mask, levels, step = (arrays.pop(f"weight.{part}") for part in ("mask", "levels", "step"))
        weight = arrays["weight"] = np.zeros((len(arrays["keys"]), labels), np.float32)
        if len(mask) != -(-weight.size // 8):
            raise ValueError(f"its weights do not fit {len(weight)} features and {labels} labels")
        weight.reshape(-1)[np.flatnonzero(np.unpackbits(mask, count=weight.size).view(bool))] = levels * step[0]
    return {
        name: torch.from_numpy(np.require(array, np.float32 if array.dtype == np.float16 else None, "W"))
        for name, array in arrays.items()
    }
