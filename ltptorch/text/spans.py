"""Many strings as one array of code points, and back."""

import codecs
from collections.abc import Sequence, Sized
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ltptorch.native.first_use import has_compiled
from ltptorch.native.hash_table import BASE, extend
from ltptorch.native.jit import Array, kernel

# Below this many items, plain Python is faster than the overhead of a NumPy or kernel call.
FEW = 64
_FROM_ZERO = np.zeros(1, np.int64)


def to_codes(text: str) -> Array:
    # Calling the codec itself saves looking it up by name, which takes longer than a sentence does.
    return np.frombuffer(bytearray(codecs.utf_32_le_encode(text, "surrogatepass")[0]), np.uint32)


def from_codes(codes: Array) -> str:
    return codecs.utf_32_le_decode(codes.data, "surrogatepass", True)[0]


def offsets_of(lengths: Sequence[int] | Array) -> Array:
    """``[0, a, a + b, ...]``: where consecutive runs of these lengths start, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def offsets_in(runs: Sequence[Sized]) -> Array:
    """The same for the lengths of these strings or lists."""
    if len(runs) == 1:
        return np.array((0, len(runs[0])), np.int64)
    if len(runs) < FEW:
        return np.fromiter(accumulate(map(len, runs), initial=0), np.int64, len(runs) + 1)
    return offsets_of(np.fromiter(map(len, runs), np.int64, len(runs)))


def ranges(starts: Array, ends: Array) -> Array:
    """All the ranges ``starts[i] : ends[i]``, one after another."""
    lengths = ends - starts
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


class Spans(NamedTuple):
    """The strings ``codes[starts[i] : ends[i]]``."""

    codes: Array
    starts: Array
    ends: Array

    @staticmethod
    def of(strings: Sequence[str]) -> "Spans":
        if len(strings) == 1:
            return Spans(to_codes(strings[0]), _FROM_ZERO, np.array([len(strings[0])], np.int64))
        offsets = offsets_in(strings)
        return Spans(to_codes("".join(strings)), offsets[:-1], offsets[1:])

    @staticmethod
    def unpack(packed: Array | bytes) -> "Spans":
        """The reverse of ``pack``."""
        codes = to_codes(bytes(packed).decode("utf-8", "surrogateescape"))
        ends = np.flatnonzero(codes == 0)
        return Spans(codes, np.concatenate([[0], ends + 1])[:-1].astype(np.int64), ends)

    def strings(self) -> list[str]:
        # One decode and one split make the strings several times faster than a slice each.
        if len(self.codes) > FEW and has_compiled():
            joined, holds_nul = _join(*self)
            if not holds_nul:
                strings = from_codes(joined).split("\0")
                strings.pop()
                return strings
        text = from_codes(self.codes)
        return [text[start:end] for start, end in zip(self.starts.tolist(), self.ends.tolist())]

    def hashes(self) -> Array:
        """``[2, strings]``: each string's hash and power."""
        return _hash(*self)


def pack(strings: Sequence[str]) -> Array:
    """Strings as tensors store them: UTF-8 bytes, a NUL after each. Neither a NUL nor a surrogate can be kept."""
    joined = "".join(string.replace("\0", "\ufffd") + "\0" for string in strings)
    return np.frombuffer(bytearray(joined.encode("utf-8", "replace")), np.uint8)


@kernel
def _join(codes: Array, starts: Array, ends: Array) -> tuple[Array, bool]:
    size = len(starts)
    for index in range(len(starts)):
        size += ends[index] - starts[index]
    joined = np.empty(size, np.uint32)
    filled = 0
    holds_nul = False
    for index in range(len(starts)):
        position = starts[index]
        while position < ends[index]:
            joined[filled] = codes[position]
            holds_nul |= codes[position] == 0
            filled += 1
            position += 1
        joined[filled] = 0
        filled += 1
    return joined, holds_nul


@kernel
def _hash(codes: Array, starts: Array, ends: Array) -> Array:
    hashes = np.empty((2, len(starts)), np.int64)
    for index in range(len(starts)):
        value, power = 0, 1
        for position in range(starts[index], ends[index]):
            value, power = extend(value, codes[position]), power * BASE
        hashes[0, index], hashes[1, index] = value, power
    return hashes
