"""Greedy parsing on the CPU, over a hidden cache that fills as entries are met.

A cached row is what one entry adds to the hidden layer in one group, less what "absent" would add. All the absent rows
are in the bias, so a step reads only the rows of what is there: about 23 for LTP's 75 features.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ltptorch.decode.arc_state import (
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
from ltptorch.native.jit import Array, aligned_zeros, helper, kernel
from ltptorch.native.table import build, find

CACHE_BYTES = 180 << 20
# s0, s1, n0, n1, n2, and the newest left dependent of s0.
_LIKELY_PLACES = (0, 1, 3, 4, 5, 6)
_WORTH_PREPARING = 200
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
        lanes = simd.padded_width(len(network.hidden_bias))

        def padded(array: Array) -> Array:
            wide = aligned_zeros(array.size // array.shape[-1] * lanes, dtype).reshape(*array.shape[:-1], lanes)
            wide[..., : array.shape[-1]] = array
            return wide

        fixed = network.fixed_rows
        self._inputs = (
            wiring.groups,
            wiring.objects,
            np.ascontiguousarray(network.embeddings, dtype),
            padded(network.hidden_weight),
            build(network.fixed_keys, np.arange(1, len(fixed) + 1)),
            fixed if fixed.shape[1] == lanes and fixed.dtype == dtype else padded(fixed),
        )
        self._kernel = _parse_kernel(lanes)
        absent = padded(np.stack([_absent_row(wiring, network, group) for group in range(GROUPS)]))
        capacity = min(wiring.entry_count, cache_bytes // (lanes * np.dtype(dtype).itemsize))
        cached_rows = aligned_zeros(capacity * lanes, dtype).reshape(capacity, lanes)
        self._cache = (cached_rows, np.zeros(wiring.entry_count, np.int32), np.zeros(1, np.int64))
        self._layers = (absent, padded(network.hidden_bias) + absent.sum(0), padded(network.output_weight))
        self._roots = (wiring.root_word, wiring.root_tag, wiring.root_relation)

    def __call__(
        self, words: Array, tags: Array, bounds: Array, noise: Array = _NO_NOISE
    ) -> tuple[Array, Array, Array]:
        """Heads, relations and the two actions a word. ``noise``, ``[2 * words, actions]``, is added to the scores."""
        return self._kernel(words, tags, bounds, noise, *self._roots, *self._cache, *self._layers, *self._inputs)


def _absent_row(wiring: Wiring, network: Network, group: int) -> Array:
    first_slot, slots, first_entry, _ = wiring.groups[group]
    row = np.zeros(len(network.hidden_bias))
    for slot, item in zip(range(first_slot, first_slot + slots), wiring.objects[first_entry]):
        fixed = network.fixed_rows[network.fixed_keys == item * len(network.hidden_weight) + slot]
        row += fixed[0] if len(fixed) else network.embeddings[item] @ network.hidden_weight[slot]
    return row


@helper
def _project(group: int, entry: int, width: Any, absent: Array, inputs: tuple[Array, ...]) -> Any:
    groups, objects, embeddings, weight, fixed_slots, fixed_rows = inputs
    lanes = absent.shape[1]
    row = simd.multiply(simd.load(absent, group * lanes, width), -1.0)
    for member in range(groups[group, 1]):
        slot, item = groups[group, 0] + member, objects[groups[group, 2] + entry, member]
        fixed = find(fixed_slots, 0, len(fixed_slots), item * len(weight) + slot)
        if fixed:
            row = simd.add(row, simd.load(fixed_rows, (fixed - 1) * lanes, width))
        for axis in range(0 if fixed else weight.shape[1]):
            column = simd.load(weight, (slot * weight.shape[1] + axis) * lanes, width)
            row = simd.add_product(row, simd.multiply(column, embeddings[item, axis]))
    return row


@helper
def _keep(row: Any, number: int, cached: Array, cache_index: Array, cache_used: Array) -> int:
    """Cache the row and return its place, or -1 if the cache is full."""
    place = simd.fetch_and_add(cache_used, 0, 1)
    if place >= len(cached):
        return -1
    simd.store(cached, place * cached.shape[1], row)
    simd.publish(cache_index, number, place + 1)
    return place


@cache
def _parse_kernel(lanes: int) -> Callable[..., tuple[Array, Array, Array]]:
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
        groups: Array,
        objects: Array,
        embeddings: Array,
        weight: Array,
        fixed_slots: Array,
        fixed_rows: Array,
    ) -> tuple[Array, Array, Array]:
        heads, relations = np.empty(len(words), np.int32), np.empty(len(words), np.int32)
        actions = np.empty(2 * len(words), np.int32)
        tokens, stack = np.empty((len(words) + FIRST_WORD, FIELDS), np.int64), np.empty(len(words) + 3, np.int64)
        entries, rows = np.empty(GROUPS, np.int64), np.empty(GROUPS, np.int64)
        spare, scores = np.empty((GROUPS, lanes), weight.dtype), np.empty(len(output), weight.dtype)
        width, inputs = simd.load(bias, 0, lanes), (groups, objects, embeddings, weight, fixed_slots, fixed_rows)
        # A row costs several times less while its group's weights are in the processor's cache, so the rows that
        # nearly every word needs are made a group at a time.
        for group in _LIKELY_PLACES:
            for word in range(len(words) if len(words) >= _WORTH_PREPARING else 0):
                number = groups[group, 3] + words[word]
                if cache_index[number] == 0 and cache_used[0] < len(cached):
                    _keep(_project(group, words[word], width, absent, inputs), number, cached, cache_index, cache_used)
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
                        rows[count] = group
                        count += (entries[group] != 0) & (groups[group, 1] != 0)
                    for index in range(count):
                        group = rows[index]
                        number = groups[group, 3] + entries[group]
                        rows[index] = (simd.acquire(cache_index, number) - 1) * lanes
                        if rows[index] >= 0:
                            simd.prefetch(cached, rows[index])
                            continue
                        row = _project(group, entries[group], width, absent, inputs)
                        rows[index] = _keep(row, number, cached, cache_index, cache_used) * lanes
                        if rows[index] < 0:
                            simd.store(spare, index * lanes, row)
                    hidden = simd.load(bias, 0, lanes)
                    for index in range(count):
                        if rows[index] >= 0:
                            hidden = simd.add(hidden, simd.load(cached, rows[index], lanes))
                        else:
                            hidden = simd.add(hidden, simd.load(spare, index * lanes, lanes))
                    hidden = simd.multiply(simd.multiply(hidden, hidden), hidden)
                    action = SHIFT if front < limit else 1 + 2 * (root_relation == 0)
                    for other in range(action, len(output)):
                        if other == SHIFT or (other - 1) >> 1 != root_relation:
                            scores[other] = simd.dot(hidden, simd.load(output, other * lanes, lanes))
                            if len(noise):
                                scores[other] += noise[step, other]
                            action = other if scores[other] > scores[action] else action
                actions[step] = action
                top, front = apply(action, tokens, stack, top, front, len(output) >> 1)
            for word in range(end - start):
                heads[start + word] = tokens[word + FIRST_WORD, HEAD] - ROOT
                relations[start + word] = tokens[word + FIRST_WORD, RELATION]
        return heads, relations, actions

    return parse
