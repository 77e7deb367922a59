"""Greedy parsing on the CPU, over a hidden cache that fills as entries are met.

A cached row is what one entry adds to the hidden layer in one group, less what "absent" would add. All the absent rows
are in the bias, so a step reads only the rows of what is there: about 23 for LTP's 75 features.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ltptorch.decode.transitions.arc_state import (
    BOTTOM,
    FIELDS,
    FIRST_WORD,
    GROUPS,
    HEAD,
    RELATION,
    ROOT,
    SHIFT,
    apply,
    begin,
    forced_action,
    read_entries,
)
from ltptorch.native import simd
from ltptorch.native.hash_table import build, find
from ltptorch.native.jit import Array, aligned_zeros, helper, kernel

# With the bundled model, this keeps a whole process under 700 MB.
CACHE_BYTES = 112_000_000
# s0, s1, n0, n1, n2, and the newest left dependent of s0.
_LIKELY_POSITIONS = (0, 1, 3, 4, 5, 6)
_WORTH_PREPARING = 200
# Rows are summed a tile at a time, which fits the registers of any processor. Actions are scored a block at a time.
_TILE_BYTES, _ACTIONS = 320, 32
_NO_NOISE = np.zeros((0, 0), np.float32)


class Wiring(NamedTuple):
    """How entries reach the network's inputs."""

    groups: Array
    """``[GROUPS, 4]``: first slot, number of slots, first row of ``objects``, first number among all entries."""
    objects: Array
    """``[entries, 4]``: the embedding that an entry puts in each slot of its group."""
    entry_count: int
    root_word: int
    root_tag: int
    root_relation: int


class Network(NamedTuple):
    embeddings: Array
    hidden_weight: Array
    """``[slots, embedding size, hidden size]``."""
    hidden_bias: Array
    output_weight: Array
    fixed_keys: Array
    """``object * slots + slot`` of the products that are not computed, but taken from ``fixed_rows``."""
    fixed_rows: Array


class CpuParser:
    """Safe to share between threads: a row has the same bits whoever computes it, and whether it is cached or not."""

    def __init__(self, wiring: Wiring, network: Network, dtype: DTypeLike, cache_bytes: int = CACHE_BYTES) -> None:
        tile = _TILE_BYTES // np.dtype(dtype).itemsize
        lanes = -(-len(network.hidden_bias) // tile) * tile

        def padded(array: Array, lanes: int = lanes) -> Array:
            wide = aligned_zeros(array.size // array.shape[-1] * lanes, dtype).reshape(*array.shape[:-1], lanes)
            wide[..., : array.shape[-1]] = array
            return wide

        fixed, (slots, size, _) = network.fixed_rows, network.hidden_weight.shape
        self._inputs = (
            wiring.groups,
            wiring.objects,
            np.ascontiguousarray(network.embeddings, dtype),
            # A slot's weights lie tile by tile, in the order in which they are read.
            padded(
                padded(network.hidden_weight).reshape(slots, size, -1, tile).swapaxes(1, 2).reshape(slots, size, -1)
            ),
            build(network.fixed_keys, np.arange(1, len(fixed) + 1)),
            fixed if fixed.shape[1] == lanes and fixed.dtype == dtype else padded(fixed),
        )
        self._kernel = _parse_kernel(tile)
        absent = padded(np.stack([_absent_row(wiring, network, group) for group in range(GROUPS)]))
        capacity = min(wiring.entry_count, cache_bytes // (lanes * np.dtype(dtype).itemsize))
        cached_rows = aligned_zeros(capacity * lanes, dtype).reshape(capacity, lanes)
        self._cache = (cached_rows, np.zeros(wiring.entry_count, np.int32), np.zeros(1, np.int64))
        # The output weights, as `[blocks, hidden, actions of a block]`.
        blocks = np.split(padded(network.output_weight), range(_ACTIONS, len(network.output_weight), _ACTIONS))
        output = padded(np.stack([padded(block.T, _ACTIONS) for block in blocks]), _ACTIONS)
        self._layers = (absent, padded(network.hidden_bias) + absent.sum(0), output, len(network.output_weight))
        self._roots = (wiring.root_word, wiring.root_tag, wiring.root_relation)

    def __call__(self, words: Array, tags: Array, bounds: Array, noise: Array = _NO_NOISE) -> tuple[Array, Array]:
        """Heads and relations as ``[2, words]``, and the two actions a word.

        ``noise``, ``[2 * words, actions]``, is added to the scores.
        """
        return self._kernel(words, tags, bounds, noise, *self._roots, *self._cache, *self._layers, *self._inputs)


def _absent_row(wiring: Wiring, network: Network, group: int) -> Array:
    first_slot, slots, first_entry, _ = wiring.groups[group]
    row = np.zeros(len(network.hidden_bias))
    for slot, item in zip(range(first_slot, first_slot + slots), wiring.objects[first_entry]):
        fixed = network.fixed_rows[network.fixed_keys == item * len(network.hidden_weight) + slot]
        row += fixed[0] if len(fixed) else network.embeddings[item] @ network.hidden_weight[slot]
    return row


@helper
def _project(
    rows: Array, place: int, group: int, entry: int, tile: Any, absent: Array, inputs: tuple[Array, ...]
) -> None:
    """Write an entry's row into ``rows[place]``."""
    groups, objects, embeddings, weight, fixed_slots, fixed_rows = inputs
    lanes, size = absent.shape[1], weight.shape[1]
    for lane in range(0, lanes, simd.width(tile)):
        part = simd.multiply(simd.load(absent, group * lanes + lane, tile), -1.0)
        for member in range(groups[group, 1]):
            slot, item = groups[group, 0] + member, objects[groups[group, 2] + entry, member]
            fixed = find(fixed_slots, 0, len(fixed_slots), item * len(weight) + slot)
            if fixed:
                part = simd.add(part, simd.load(fixed_rows, (fixed - 1) * lanes + lane, tile))
            for axis in range(0 if fixed else size):
                column = simd.load(weight, slot * size * lanes + lane * size + axis * simd.width(tile), tile)
                part = simd.add_product(part, simd.multiply(column, simd.at(embeddings, item * size + axis)))
        simd.store(rows, place * lanes + lane, part)


@helper
def _cached_place(
    group: int, entry: int, tile: Any, absent: Array, inputs: tuple[Array, ...], cache: tuple[Array, ...]
) -> int:
    """Where the entry's row lies in the cache, now that it has been made. -1 if it is not there.

    No row is ever dropped, so the fuller the cache, the more often an entry must be missed before it is let in.
    ``index`` holds 1 + a row's place, or minus its misses. A race between threads can only waste a row.
    """
    rows, index, used = cache
    number = inputs[0][group, 3] + entry
    place = simd.acquire(index, number) - 1
    if place >= 0:
        return place
    room = len(rows) - used[0]
    if -place * room * 2 <= len(rows):
        if room > 0:
            simd.publish(index, number, place)
        return -1
    place = simd.fetch_and_add(used, 0, 1)
    if place >= len(rows):
        return -1
    _project(rows, place, group, entry, tile, absent, inputs)
    simd.publish(index, number, place + 1)
    return place


@helper
def _hidden_layer(hidden: Array, bias: Array, tile: Any, addresses: Array, count: int, rows: Array) -> None:
    """``addresses`` count from the start of ``rows``."""
    for lane in range(0, len(bias), simd.width(tile)):
        total = simd.load(bias, lane, tile)
        for index in range(count):
            total = simd.add(total, simd.load(rows, simd.at(addresses, index) + lane, tile))
        simd.store(hidden, lane, simd.multiply(simd.multiply(total, total), total))


@helper
def _output_layer(scores: Array, hidden: Array, output: Array) -> None:
    for block in range(len(output)):
        # Two running sums keep the multiply-add units busy.
        even = odd = simd.filled(simd.load(scores, 0, _ACTIONS), 0.0)
        for pair in range(len(hidden) // 2):
            row = (block * len(hidden) + 2 * pair) * _ACTIONS
            even = simd.add_product(even, simd.multiply(simd.load(output, row, even), simd.at(hidden, 2 * pair)))
            odd = simd.add_product(
                odd, simd.multiply(simd.load(output, row + _ACTIONS, odd), simd.at(hidden, 2 * pair + 1))
            )
        simd.store(scores, block * _ACTIONS, simd.add(even, odd))


@cache
def _parse_kernel(tile_lanes: int) -> Callable[..., tuple[Array, Array]]:
    @kernel
    def parse(
        words: Array,
        tags: Array,
        bounds: Array,
        noise: Array,
        root_word: int,
        root_tag: int,
        root_relation: int,
        cached: Array,
        cache_index: Array,
        cache_used: Array,
        absent: Array,
        bias: Array,
        output: Array,
        action_count: int,
        groups: Array,
        objects: Array,
        embeddings: Array,
        weight: Array,
        fixed_slots: Array,
        fixed_rows: Array,
    ) -> tuple[Array, Array]:
        tree = np.empty((2, len(words)), np.int32)
        actions = np.empty(2 * len(words), np.int32)
        tokens, stack = np.empty((len(words) + FIRST_WORD, FIELDS), np.int64), np.empty(len(words) + 3, np.int64)
        entries, addresses, lanes = np.empty(GROUPS, np.int64), np.empty(GROUPS, np.int64), len(bias)
        hidden, scores = np.empty(lanes, bias.dtype), np.empty(len(output) * _ACTIONS, bias.dtype)
        # Rows that the cache has no room for are made here, and are addressed from the cache's start like the others.
        spare, spare_entries = np.empty((GROUPS, lanes), bias.dtype), np.zeros(GROUPS, np.int64)
        spare_start = (np.int64(spare.ctypes.data) - np.int64(cached.ctypes.data)) // bias.itemsize
        tile, inputs = simd.load(bias, 0, tile_lanes), (groups, objects, embeddings, weight, fixed_slots, fixed_rows)
        cache = cached, cache_index, cache_used
        # A row costs several times less while its group's weights are in the processor's cache, so the rows that
        # nearly every word needs are made a group at a time.
        for group in _LIKELY_POSITIONS:
            for word in range(len(words) if len(words) >= _WORTH_PREPARING else 0):
                _cached_place(group, np.int64(words[word]), tile, absent, inputs, cache)  # type: ignore[arg-type]
        for sentence in range(len(bounds) - 1):
            start, end = bounds[sentence], bounds[sentence + 1]
            begin(tokens, stack, words, tags, start, end, root_word, root_tag)
            top, front, limit = BOTTOM, FIRST_WORD, end - start + FIRST_WORD
            for step in range(2 * start, 2 * end):
                action = forced_action(top, front, limit, root_relation)
                if action < 0:
                    read_entries(entries, tokens, stack, top, front, limit)
                    count = 0
                    for group in range(GROUPS):
                        addresses[count] = group
                        count += (entries[group] != 0) & (groups[group, 1] != 0)
                    for index in range(count):
                        group = addresses[index]
                        addresses[index] = _cached_place(group, entries[group], tile, absent, inputs, cache) * lanes
                        if addresses[index] < 0:
                            if spare_entries[group] != entries[group]:
                                _project(spare, group, group, entries[group], tile, absent, inputs)
                            addresses[index], spare_entries[group] = spare_start + group * lanes, entries[group]
                        simd.prefetch(cached, addresses[index])
                    _hidden_layer(hidden, bias, tile, addresses, count, cached)
                    _output_layer(scores, hidden, output)
                    for other in range(action_count if len(noise) else 0):
                        scores[other] += noise[step, other]
                    action = SHIFT if front < limit else 1 + 2 * (root_relation == 0)
                    best = scores[action]
                    for other in range(action + 1, action_count):
                        is_better = (scores[other] > best) & ((other - 1) >> 1 != root_relation)
                        action, best = (other, scores[other]) if is_better else (action, best)
                actions[step] = action
                top, front = apply(action, tokens, stack, top, front, action_count >> 1)
            for word in range(end - start):
                tree[0, start + word] = tokens[word + FIRST_WORD, HEAD] - ROOT
                tree[1, start + word] = tokens[word + FIRST_WORD, RELATION]
        return tree, actions

    return parse
