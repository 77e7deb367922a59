"""Polynomial string hashes, and an open-addressed table from hashes to small positive integers.

A string is a pair (hash, power), where power is ``BASE ** length``. Pairs compose without the characters:
``hash(a + b) = hash(a) * power(b) + hash(b)``, all modulo 2**64.
"""

import numpy as np

from ltptorch.native.jit import Array, aligned_zeros, helper, kernel
from ltptorch.native.simd import at, first_tagged, prefetch

BASE = 0x9E3779B97F4A7C15 - (1 << 64)
MAX_VALUE = (1 << 24) - 1

# A bucket is one cache line of eight slots. A slot holds a 40-bit tag above a 24-bit value; the bucket's own address
# depends on the key's other bits.
_BUCKET = 8
_TAG_MASK = ~MAX_VALUE
_MIX = 0x2545F4914F6CDD1D


def hash_string(text: str) -> tuple[int, int]:
    """The (hash, power) of one string, as signed 64-bit integers."""
    value, power = 0, 1
    for character in text:
        value, power = (value * BASE + ord(character) + 1) % (1 << 64), power * BASE % (1 << 64)
    return value - (value >> 63 << 64), power - (power >> 63 << 64)


def table_size(entries: int) -> int:
    """How many slots ``entries`` need. At three to a bucket, about one bucket in a hundred spills."""
    return (entries // 3 + 1) * _BUCKET


@helper
def extend(value: int, code: int) -> int:
    """The hash of a string after one more character. The + 1 keeps leading NULs from vanishing."""
    return value * BASE + np.int64(code) + 1  # type: ignore[return-value]


@helper
def home(key: int, size: int) -> int:
    """The first slot of the bucket where the search for ``key`` starts."""
    return (((key * _MIX >> 32) & 0xFFFFFFFF) * (size >> 3) >> 32) * _BUCKET


@helper
def _tag(key: int) -> int:
    """Packed lexicon states differ in their high bits alone, so those are mixed in."""
    return (key + (key >> 40) * BASE) << 24


@helper
def find(slots: Array, start: int, size: int, key: int) -> int:
    """The value of ``key`` in the table ``slots[start : start + size]``, or 0."""
    bucket = home(key, size)
    while True:
        lane = first_tagged(slots, start + bucket, _TAG_MASK, _tag(key))
        # Branch-free for hits and misses, which defeat branch prediction. Only a miss in a full bucket loops.
        hit = (lane >> 3) - 1
        slot = at(slots, start + bucket + lane - 1 - hit)
        if slot & ~hit == 0:
            return slot & MAX_VALUE
        bucket = bucket + _BUCKET if bucket + _BUCKET < size else 0


@kernel
def fill(slots: Array, keys: Array, values: Array) -> None:
    """Add the keys to an empty table."""
    for index in range(len(keys)):
        prefetch(slots, home(keys[min(index + 16, len(keys) - 1)], len(slots)))
        slot, tag = home(keys[index], len(slots)), _tag(keys[index])
        while slots[slot] != 0 and slots[slot] & _TAG_MASK != tag:
            slot = slot + 1 if slot + 1 < len(slots) else 0
        slots[slot] |= tag | values[index]


def build(keys: Array, values: Array) -> Array:
    """A table of int64 ``keys`` with ``values`` from 1 to ``MAX_VALUE``. A repeated key gets the OR of its values."""
    slots = aligned_zeros(table_size(len(keys)), np.int64)
    fill(slots, np.ascontiguousarray(keys), values.astype(np.int64, copy=False))
    return slots
