"""Chen and Manning's precomputation trick for the CPU: a lazy cache of what each entry adds to the hidden layer.

A row is one entry's contribution in one feature group, minus that of the "absent" entry. The absent rows are folded
into the bias, so a step reads only about 23 rows for LTP's 75 features. Parsing is bound by memory bandwidth, so each
row is quantised to int16 and followed by its float32 scale.
"""

import math

import numpy as np

from ltptorch.decode.transitions.arc_state import GROUPS
from ltptorch.decode.transitions.network import Network, Wiring
from ltptorch.native import simd
from ltptorch.native.hash_table import find
from ltptorch.native.jit import Array, aligned_zeros, helper, kernel

# Rows are handled a tile at a time, which fits the registers of any processor.
TILE = 80
# The 16-bit cells after a row. They hold its scale, and bring 400 cells up to whole cache lines.
ROW_TAIL = 16
_LEVELS = 32767


def padded(array: Array, lanes: int) -> Array:
    """A float32 copy on cache lines, whose last axis is filled up with zeros."""
    wide = aligned_zeros(math.prod(array.shape[:-1]) * lanes, np.float32).reshape(*array.shape[:-1], lanes)
    wide[..., : array.shape[-1]] = array
    return wide


def empty_cache(wiring: Wiring, lanes: int, cache_bytes: int) -> tuple[Array, Array, Array]:
    """The rows, an index with an item for each entry, and the count of rows in use.

    The index holds a cached entry's row number plus 1, and for any other entry minus its number of misses.
    """
    capacity = min(wiring.entry_count, cache_bytes // (2 * (lanes + ROW_TAIL)))
    rows = aligned_zeros(capacity * (lanes + ROW_TAIL), np.int16).reshape(capacity, lanes + ROW_TAIL)
    return rows, np.zeros(wiring.entry_count, np.int32), np.zeros(1, np.int64)


def row_sources(wiring: Wiring, network: Network, fixed_slots: Array, lanes: int) -> tuple[Array, ...]:
    """The arrays that ``make_row`` reads. The first holds each group's absent row."""
    slots, size, _ = network.hidden_weight.shape
    # A slot's weights lie tile by tile, in the order in which they are read.
    weight = (
        padded(network.hidden_weight, lanes).reshape(slots, size, -1, TILE).swapaxes(1, 2).reshape(slots, size, lanes)
    )
    absent = np.stack([_absent_row(wiring, network, group) for group in range(GROUPS)])
    embeddings = np.ascontiguousarray(network.embeddings, np.float32)
    return (
        padded(absent, lanes),
        wiring.groups,
        wiring.objects,
        embeddings,
        padded(weight, lanes),
        fixed_slots,
        padded(network.fixed_rows, lanes),
    )


def _absent_row(wiring: Wiring, network: Network, group: int) -> Array:
    first_slot, slots, first_entry, _ = wiring.groups[group]
    row = np.zeros(len(network.hidden_bias))
    for slot, item in zip(range(first_slot, first_slot + slots), wiring.objects[first_entry]):
        fixed = network.fixed_rows[network.fixed_keys == item * len(network.hidden_weight) + slot]
        row += fixed[0] if len(fixed) else network.embeddings[item] @ network.hidden_weight[slot]
    return row


@kernel
def make_row(rows: Array, place: int, group: int, entry: int, scratch: Array, sources: tuple[Array, ...]) -> None:
    """Write an entry's row into ``rows[place]``."""
    absent, groups, objects, embeddings, weight, fixed_slots, fixed_rows = sources
    lanes, size = absent.shape[1], weight.shape[1]
    largest = simd.filled(simd.load(absent, 0, TILE), 1e-30)
    for lane in range(0, lanes, TILE):
        part = simd.multiply(simd.load(absent, group * lanes + lane, TILE), -1.0)
        for member in range(groups[group, 1]):
            slot, item = groups[group, 0] + member, objects[groups[group, 2] + entry, member]
            fixed = find(fixed_slots, 0, len(fixed_slots), item * len(weight) + slot)
            if fixed:
                part = simd.add(part, simd.load(fixed_rows, (fixed - 1) * lanes + lane, TILE))
                continue
            for axis in range(size):
                column = simd.load(weight, slot * size * lanes + lane * size + axis * TILE, TILE)
                part = simd.add_product(part, simd.multiply(column, simd.at(embeddings, item * size + axis)))
        simd.store(scratch, lane, part)
        largest = simd.maximum(largest, simd.maximum(part, simd.multiply(part, -1.0)))
    scale, start = np.float32(simd.highest(largest) / _LEVELS), place * (lanes + ROW_TAIL)
    for lane in range(0, lanes, TILE):
        simd.store_rounded(rows, start + lane, simd.multiply(simd.load(scratch, lane, TILE), 1 / scale))
    simd.put_float(rows, start + lanes, scale)


@helper
def cached_place(cache: tuple[Array, ...], group: int, entry: int, scratch: Array, sources: tuple[Array, ...]) -> int:
    """The entry's row number in the cache, computing the row on a miss. -1 if it is not admitted.

    Nothing is evicted. So if not all rows fit, the fuller the cache is, the more misses an entry needs to be admitted.
    A race between threads can only waste a row.
    """
    rows, index, used = cache
    number = sources[1][group, 3] + entry
    place = simd.acquire(index, number) - 1
    if place >= 0:
        return place
    room = len(rows) - used[0]
    if len(rows) < len(index) and -place * room * 2 <= len(rows):
        if room > 0:
            simd.publish(index, number, place)
        return -1
    place = simd.fetch_and_add(used, 0, 1)
    if place >= len(rows):
        return -1
    make_row(rows, place, group, entry, scratch, sources)
    simd.publish(index, number, place + 1)
    return place
