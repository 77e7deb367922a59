"""The fields that LTP 3's files are made of, read and written as arrays."""

from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ltptorch.native.jit import Array, kernel
from ltptorch.text.spans import Spans, pack

_NODE = np.dtype([("key", "<u4"), ("value", "<u4"), ("count", "<u4"), ("hash", "<u4"), ("next", "<i4")])
_MAGIC = b"SMAP"


class StringMap(NamedTuple):
    packed: Array
    """The keys in UTF-8, a NUL after each."""
    values: Array
    """In the order of ``packed``."""


class Reader:
    """Every size is checked against what is left of the file before anything is made of it."""

    def __init__(self, data: Any) -> None:
        self._data, self._position = data, 0

    def array(self, dtype: Any, count: int, what: str) -> Array:
        size, left = np.dtype(dtype).itemsize * count, len(self._data) - self._position
        if size > left:
            raise ValueError(
                f"the file is cut short or damaged: at byte {self._position:,} {what} needs {size:,} bytes, "
                f"and {left:,} are left"
            )
        self._position += size
        return np.frombuffer(self._data, dtype, count, self._position - size)

    def numbers(self, dtype: str, count: int, what: str) -> list[int]:
        return self.array(dtype, count, what).tolist()  # type: ignore[no-any-return]

    def text(self, size: int, what: str) -> str:
        return self.array(np.uint8, size, what).tobytes().partition(b"\0")[0].decode("utf-8", "replace")

    def matrix(self, what: str) -> Array:
        """Transposed, since the file has it column by column."""
        rows, columns = self.numbers("<u8", 2, what)
        if max(rows, columns) > len(self._data):
            raise ValueError(f"{what} claims {rows:,} rows and {columns:,} columns, which the file cannot hold")
        return self.array("<f8", rows * columns, what).reshape(columns, rows)

    def pairs(self, what: str) -> Array:
        (count,) = self.numbers("<u4", 1, what)
        if count % 2:
            raise ValueError(f"{what} has an odd number of integers")
        return self.array("<i4", count, what).reshape(-1, 2).astype(np.int64)

    def string_map(self, what: str, value_type: str = "<i4") -> StringMap:
        if self.array(np.uint8, 4, what).tobytes() != _MAGIC:
            raise ValueError(f"the file is damaged: {what} does not begin at byte {self._position - 4:,}")
        count, key_bytes, buckets = self.numbers("<u4", 3, what)
        self.array("<i4", buckets, what)
        nodes, packed, values = (
            self.array(_NODE, count, what),
            self.array(np.uint8, key_bytes, what),
            self.array(value_type, count, what),
        )
        ends = np.flatnonzero(packed == 0)
        order = np.argsort(nodes["key"], kind="stable")
        if (
            not np.array_equal(np.append(nodes["key"][order], key_bytes), np.append(0, ends + 1))
            or (nodes["value"] >= count).any()
        ):
            raise ValueError(f"the file is damaged: the entries of {what} do not point at its keys and values")
        return StringMap(packed, values[nodes["value"][order]].astype(np.int64))

    def alphabet(self, what: str) -> list[str]:
        packed, ids = self.string_map(what)
        self.array("<i4", len(ids), what)
        order, names = np.argsort(ids), Spans.unpack(packed).strings()
        if not np.array_equal(ids[order], np.arange(len(ids))) or len(set(names)) < len(names):
            raise ValueError(f"the file is damaged: {what} does not number distinct names from 0")
        return [names[index] for index in order.tolist()]

    def finish(self) -> None:
        if left := len(self._data) - self._position:
            raise ValueError(f"the file is damaged: {left:,} bytes follow its last field")


class Writer:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def array(self, values: Any, dtype: Any) -> None:
        self._file.write(np.ascontiguousarray(values, dtype).reshape(-1).view(np.uint8).data)

    def text(self, text: str, size: int) -> None:
        if len(text.encode()) >= size:
            raise ValueError(f"the name {text!r} is longer than the {size - 1} bytes that LTP has for it")
        self._file.write(text.encode().ljust(size, b"\0"))

    def matrix(self, transposed: Array) -> None:
        self.array(transposed.shape[::-1], "<u8")
        self.array(transposed, "<f8")

    def pairs(self, keys: Array, values: Array) -> None:
        self.array([2 * len(keys)], "<u4")
        self.array(np.stack([keys, values], 1), "<i4")

    def string_map(self, packed: Array, values: Array, value_type: str = "<i4") -> Array:
        """Returns where each key starts."""
        nodes = np.zeros(len(values), _NODE)
        buckets = np.full(len(values) * 3 // 2 | 1, -1, np.int64)
        nodes["key"], nodes["hash"], nodes["next"] = _chain(packed.view(np.int8), len(values), buckets)
        nodes["value"], nodes["count"] = np.arange(len(values)), 1
        self._file.write(_MAGIC)
        self.array([len(values), len(packed), len(buckets)], "<u4")
        for part, dtype in ((buckets, "<i4"), (nodes, _NODE), (packed, np.uint8), (values, value_type)):
            self.array(part, dtype)
        return nodes["key"]

    def alphabet(self, names: Sequence[str]) -> None:
        self.array(self.string_map(pack(names), np.arange(len(names))), "<i4")


@kernel
def _chain(signed_bytes: Array, count: int, buckets: Array) -> Array:
    """Each key's offset, its hash as LTP computes it, and the next node of its bucket."""
    nodes = np.empty((3, count), np.int64)
    position = 0
    for node in range(count):
        nodes[0, node], value = position, 0
        while signed_bytes[position]:
            value = (value * 101 + signed_bytes[position]) & 0xFFFFFFFF
            position += 1
        position += 1
        nodes[1, node], nodes[2, node] = value, buckets[value % len(buckets)]
        buckets[value % len(buckets)] = node
    return nodes
