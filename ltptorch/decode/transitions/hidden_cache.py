"""Chen and Manning's precomputation trick for the CPU: a lazy cache of what each entry adds to the hidden layer.

A row is one entry's contribution in one feature group, minus that of the "absent" entry. The absent rows are folded
into the bias, so a step reads only about 19 rows for LTP's 75 features. Parsing is bound by memory bandwidth, so each
row is quantised to int16 and followed by its float32 scale.

The cache is shared by all batches, and is bounded. What it does not admit goes into a batch's own *spare rows*.
"""

import math

import numpy as np

from ltptorch.decode.transitions.arc_state import GROUPS
from ltptorch.decode.transitions.network import Network, Wiring
from ltptorch.native import simd
from ltptorch.native.hash_table import find, home
from ltptorch.native.jit import Array, aligned_zeros, helper, kernel

# Rows are handled a tile at a time, which fits the registers of any processor.
TILE = 80
# Two new rows are made together, so with few registers each takes half a tile at a time.
_STRIP = TILE if simd.HAS_WIDE_REGISTERS else TILE // 2
# The 16-bit cells after a row. They hold its scale, and bring 400 cells up to whole cache lines.
ROW_TAIL = 16
# How many rows or states share one read of the weights.
BLOCK = 8
_LEVELS = 32766
# What `simd.load_rounded` gives for one level.
LEVEL = 65536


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


def absent_rows(wiring: Wiring, network: Network) -> Array:
    """``[GROUPS, hidden]``, in float64: what each group adds to the hidden layer while it shows nothing."""
    rows = np.zeros((GROUPS, len(network.hidden_bias)))
    for row, (first_slot, slots, first_entry, _) in zip(rows, wiring.groups):
        for slot, item in zip(range(first_slot, first_slot + slots), wiring.objects[first_entry]):
            fixed = network.fixed_rows[network.fixed_keys == item * len(network.hidden_weight) + slot]
            row += fixed[0] if len(fixed) else network.embeddings[item].astype(float) @ network.hidden_weight[slot]
    return rows


def row_sources(wiring: Wiring, network: Network, absent: Array, fixed_slots: Array, lanes: int) -> tuple[Array, ...]:
    """The arrays that ``supply`` reads. An embedding of zeros follows the network's own."""
    slots, size, _ = network.hidden_weight.shape
    # A slot's weights lie strip by strip, in the order in which they are read.
    weight = padded(network.hidden_weight, lanes).reshape(slots, size, -1, _STRIP).swapaxes(1, 2)
    return (
        padded(absent, lanes),
        wiring.groups,
        wiring.objects,
        np.vstack([network.embeddings, np.zeros(size)], dtype=np.float32),
        padded(weight.reshape(slots, size, lanes), lanes),
        fixed_slots,
        padded(network.fixed_rows, lanes),
    )


@helper
def _make_rows(sums: Array, group: int, entries: Array, count: int, vectors: Array, sources: tuple[Array, ...]) -> None:
    """Fill ``sums`` with the rows of one group's first ``count`` entries, which share each read of the weights."""
    absent, groups, objects, embeddings, weight, fixed_slots, fixed_rows = sources
    lanes, size = absent.shape[1], weight.shape[1]
    for row in range(count):
        for lane in range(0, lanes, TILE):
            simd.store(sums, row * lanes + lane, simd.multiply(simd.load(absent, group * lanes + lane, TILE), -1.0))
    for member in range(groups[group, 1]):
        slot = groups[group, 0] + member
        for row in range(count):
            item = objects[groups[group, 2] + entries[row], member]
            fixed = find(fixed_slots, 0, len(fixed_slots), item * len(weight) + slot)
            # A product that is fixed is added here, and the embedding of zeros takes its place below.
            vectors[row] = (len(embeddings) - 1 if fixed else item) * size
            for lane in range(lanes if fixed else 0):
                sums[row, lane] += fixed_rows[fixed - 1, lane]
        for lane in range(0, lanes, _STRIP):
            strip = (slot * lanes + lane) * size
            for row in range(0, count, 2):
                other_row = min(row + 1, count - 1)  # An odd last row is paired with itself.
                one, other = (
                    simd.load(sums, row * lanes + lane, _STRIP),
                    simd.load(sums, other_row * lanes + lane, _STRIP),
                )
                vector, other_vector = vectors[row], vectors[other_row]
                for axis in range(size):
                    column = simd.load(weight, strip + axis * _STRIP, _STRIP)
                    one = simd.add_product(one, simd.multiply(column, simd.at(embeddings, vector + axis)))
                    other = simd.add_product(other, simd.multiply(column, simd.at(embeddings, other_vector + axis)))
                simd.store(sums, row * lanes + lane, one)
                simd.store(sums, other_row * lanes + lane, other)


@helper
def _store_row(rows: Array, start: int, sums: Array, row: int) -> None:
    """Round ``sums[row]`` into the cells of ``rows`` from ``start`` on."""
    lanes = sums.shape[1]
    largest = simd.filled(simd.load(sums, 0, TILE), 1e-30)
    for lane in range(0, lanes, TILE):
        part = simd.load(sums, row * lanes + lane, TILE)
        largest = simd.maximum(largest, simd.maximum(part, simd.multiply(part, -1.0)))
    scale = np.float32(simd.highest(largest) / _LEVELS)
    for lane in range(0, lanes, TILE):
        simd.store_rounded(rows, start + lane, simd.multiply(simd.load(sums, row * lanes + lane, TILE), 1 / scale))
    simd.put_float(rows, start + lanes, scale / np.float32(LEVEL))


@helper
def _admit(cache: tuple[Array, ...], number: int, sums: Array, row: int) -> None:
    """Count a miss of the entry with this number. If it has had enough of them, cache ``sums[row]`` for it.

    Nothing is evicted. So if not all rows fit, the fuller the cache is, the more batches an entry must miss in.
    A race between threads can only waste a row.
    """
    rows, index, used = cache
    misses, room = 1 - simd.acquire(index, number), len(rows) - used[0]
    if misses <= 0 or room <= 0:
        return
    if len(rows) < len(index) and misses * room * 2 <= len(rows):
        simd.publish(index, number, -misses)
        return
    place = simd.fetch_and_add(used, 0, 1)
    if place < len(rows):
        _store_row(rows, place * rows.shape[1], sums, row)
        simd.publish(index, number, place + 1)


@kernel
def spare_rows(count: int, stride: int) -> tuple[Array, Array, Array, Array]:
    """The rows, a direct-mapped index from entries' numbers to rows, the count in use, and scratch for a block."""
    index = np.zeros((2 * count, 2), np.int32)
    return np.empty((count, stride), np.int16), index, np.zeros(1, np.int64), np.empty((2, BLOCK), np.int64)


@helper
def clear(spare: tuple[Array, ...]) -> None:
    for slot in range(len(spare[1])):
        spare[1][slot, 0] = 0
    spare[2][0] = 0


@kernel
def supply(
    entries: Array,
    addresses: Array,
    group: int,
    cache: tuple[Array, ...],
    spare: tuple[Array, ...],
    sums: Array,
    sources: tuple[Array, ...],
) -> None:
    """Find or make the rows of one group's ``entries``, and fill in their ``addresses`` from the cache's start.

    There must be a spare row for each.
    """
    (rows, index, _), (own_rows, own_index, used, scratch) = cache, spare
    waiting, vectors = scratch[0], scratch[1]
    stride, first_number, count = rows.shape[1], sources[1][group, 3], 0
    own_start = (np.int64(own_rows.ctypes.data) - np.int64(rows.ctypes.data)) // rows.itemsize
    for listed in range(len(entries)):
        number = first_number + entries[listed]
        place = simd.acquire(index, number) - 1
        addresses[listed] = place * stride
        if place < 0:
            slot = home(number, 8 * len(own_index)) // 8
            if own_index[slot, 0] != number:
                own_index[slot, 0], own_index[slot, 1], waiting[count] = number, used[0] + count, entries[listed]
                count += 1
            addresses[listed] = own_start + own_index[slot, 1] * stride
        if count == BLOCK or (count and listed == len(entries) - 1):
            _make_rows(sums, group, waiting, count, vectors, sources)
            for row in range(count):
                _store_row(own_rows, (used[0] + row) * stride, sums, row)
                _admit(cache, first_number + waiting[row], sums, row)
            used[0], count = used[0] + count, 0
