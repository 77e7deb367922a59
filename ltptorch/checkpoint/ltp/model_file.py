"""What the readers of both versions share: opening a file, and checking and scaling its weights."""

import lzma
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.features.keys import make_keys
from ltptorch.files.atomic import reporting
from ltptorch.native.jit import Array

Bytes = bytes | bytearray | mmap.mmap

LARGEST_UNPACKED = 4 << 30
FILE_NAMES = {"seg": "cws.model", "pos": "pos.model", "ner": "ner.model", "dep": "parser.model"}
_XZ = b"\xfd7zXZ\0"
HEAD_BYTES = 256


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Readers raise ``ValueError`` with the cause, and the file is named here."""
    try:
        yield
    except ValueError as error:
        raise LtpTorchError(
            f'{path}: {error}. Get a sound copy of the right model, or use "base" for the bundled one.'
        ) from None


def read_bytes(path: Path, size: int | None = None) -> Bytes:
    with reporting(path, "read"), path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        if not head:
            raise ValueError("the file is empty")
        if not head.startswith(_XZ):
            return head if size else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        file.seek(0)
        data = bytearray()
        try:
            with lzma.open(file) as unpacked:
                while (size is None or not data) and (chunk := unpacked.read(size or 1 << 24)):
                    data += chunk
                    if len(data) > LARGEST_UNPACKED:
                        raise ValueError(f"it unpacks to more than {LARGEST_UNPACKED >> 30} GB")
        except (lzma.LZMAError, EOFError) as error:
            raise ValueError(f"its xz compression is cut short or damaged ({error})") from None
        if not data:
            raise ValueError("the file is empty")
        return data


def sorted_features(tables: Array, hashes: Array, rows: Array) -> tuple[Array, Array]:
    """The features' keys in order, and the file's row of weights for each."""
    keys = np.asarray(make_keys(tables, hashes))
    order = np.argsort(keys)
    keys = keys[order]
    if (keys[1:] == keys[:-1]).any():
        raise ValueError("two of its features have the same key: one is listed twice, or their hashes collide")
    return keys, rows[order]


def check_finite(weights: Array) -> None:
    if not np.isfinite(weights).all():
        raise ValueError("its weights hold NaN or infinity")


def scale_of(weights: Array) -> float:
    """A power of two that brings LTP's weights, which can be sums in the millions, to the size that training wants.

    Dividing by it changes no bit of a mantissa, so every sum, tie and rounding stays as it was.
    """
    check_finite(weights)
    largest = max(weights.max(initial=0), -weights.min(initial=0))
    return float(2.0 ** np.clip(np.frexp(largest)[1] - 4, -200, 200)) if largest else 1.0
