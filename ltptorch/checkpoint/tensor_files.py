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

_LARGEST_LEXICON = 1 << 30
_LARGE_MATRIX, _ROW_PEAKS = 10_000, ".peaks"


def to_bytes(module: StoredModule, compact: bool = False) -> bytes:
    """With ``compact``, chain weights and large encoder and head matrices are int8, and other floats float16."""
    arrays = {name: download(tensor) for name, tensor in module.stored_tensors().items()}
    if name := _first_not_finite(arrays):
        raise LtpTorchError(
            f"The weights {getattr(module, 'task', module.kind)}.{name} hold NaN or infinity, so nothing was saved. "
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
    if "lexicon" in arrays:
        packed["lexicon.zlib"] = np.frombuffer(zlib.compress(arrays.pop("lexicon").tobytes(), 9), np.uint8)
    return packed | {
        name: array.astype(np.float16) if array.dtype.kind == "f" else array for name, array in arrays.items()
    }


def from_bytes(data: bytes, labels: int) -> dict[str, Tensor]:
    """Compact weights come back as float32. Raises ``ValueError`` for what cannot be weights."""
    arrays = safetensors.numpy.load(data)
    if name := _first_not_finite(arrays):
        raise ValueError(f"the weights {name} hold NaN or infinity")
    for name in [name.removesuffix(_ROW_PEAKS) for name in arrays if name.endswith(_ROW_PEAKS)]:
        arrays[name] = arrays[name] * arrays.pop(name + _ROW_PEAKS).astype(np.float32) / 127
    if "lexicon.zlib" in arrays:
        arrays["lexicon"] = np.frombuffer(
            zlib.decompressobj().decompress(arrays.pop("lexicon.zlib").data, _LARGEST_LEXICON), np.uint8
        )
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
