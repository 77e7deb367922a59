"""Greedy parsing on the CPU.

Scores come from the hidden cache's rounded rows. The rounding error of each step is estimated beside them, and a
decision that it could have changed is made again from the weights themselves. So the cache changes no answer.
"""

from typing import Any

import numpy as np

from ltptorch.decode.transitions.arc_state import (
    BOTTOM,
    FEATURE_POSITIONS,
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
from ltptorch.decode.transitions.hidden_cache import (
    ROW_TAIL,
    TILE,
    cached_place,
    empty_cache,
    make_row,
    padded,
    row_sources,
)
from ltptorch.decode.transitions.network import Network, Wiring, full_scores
from ltptorch.native import simd
from ltptorch.native.hash_table import build
from ltptorch.native.jit import CACHE_LINE, Array, helper, kernel
from ltptorch.text.characters import is_among

# A step is recomputed in float64 if the best action leads by fewer than this many standard deviations of the rounding
# error. The estimate assumes the worst pair of actions at every hidden unit, so it is about twice too high.
_DEVIATIONS = 4.0
# The output layer's own rounding counts as this share of its weights, in case all actions' weights are nearly alike.
_FLOAT32_ERROR = np.float32(0.02)
# The positions that nearly every word passes through: s0, s1, n0, n1, n2, and the newest left dependent of s0.
_LIKELY_POSITIONS = (0, 1, 3, 4, 5, 6)
_WORTH_PREPARING = 200
# Actions are scored a block at a time.
_ACTIONS = 32
_NO_SCORES = np.zeros((0, 0), np.float32)


class CpuParser:
    """Safe to share between threads: a row has the same bits whoever computes it, and whether it is cached or not."""

    def __init__(self, wiring: Wiring, network: Network, cache_bytes: int) -> None:
        lanes = -(-len(network.hidden_bias) // TILE) * TILE
        fixed_slots = build(network.fixed_keys, np.arange(1, len(network.fixed_keys) + 1))
        sources = row_sources(wiring, network, fixed_slots, lanes)
        output = padded(network.output_weight, lanes)
        # The output weights, as `[blocks, hidden, actions of a block]`.
        blocks = np.stack(
            [padded(block.T, _ACTIONS) for block in np.split(output, range(_ACTIONS, len(output), _ACTIONS))]
        )
        dtype = np.result_type(network.hidden_weight, np.float32)
        self._arguments: tuple[Any, ...] = (
            wiring.root_word,
            wiring.root_tag,
            wiring.root_relation,
            *empty_cache(wiring, lanes, cache_bytes),
            *sources,
            padded(network.hidden_bias + sources[0].sum(0, np.float64)[: len(network.hidden_bias)], lanes),
            padded(blocks, _ACTIONS),
            np.ptp(output, axis=0) + _FLOAT32_ERROR * np.abs(output).max(0),
            *(np.ascontiguousarray(each, dtype) for each in (*network[:4], network.fixed_rows)),
        )

    def __call__(self, words: Array, tags: Array, bounds: Array, noise: Array = _NO_SCORES) -> tuple[Array, Array]:
        """Heads and relations as ``[2, words]``, and the two actions a word.

        ``noise``, ``[2 * words, actions]``, is added to the scores.
        """
        return _parse(words, tags, bounds, noise, _NO_SCORES, *self._arguments)

    def scored_actions(self, words: Array, tags: Array, bounds: Array, action_count: int) -> tuple[Array, Array]:
        """The parse's actions, two for each word, and the scores of all actions at each step."""
        scores = np.zeros((2 * len(words), action_count), np.float32)
        return _parse(words, tags, bounds, _NO_SCORES, scores, *self._arguments)[1], scores


@helper
def _hidden_layer(
    hidden: Array, bias: Array, spreads: Array, rows: Array, addresses: Array, scales: Array, count: int
) -> float:
    """Fill in the cubed hidden layer, and give the variance of the rounding error in a difference of two scores."""
    # Rounding to whole numbers has the variance 1/12, and an error in h becomes one of 3 * h * h in its cube.
    variance = np.float32(0)
    for index in range(count):
        simd.put(scales, index, simd.float_at(rows, simd.at(addresses, index) + len(bias)))
        variance += simd.at(scales, index) * simd.at(scales, index)
    slopes = simd.filled(simd.load(bias, 0, TILE), 0.0)
    for lane in range(0, len(bias), TILE):
        total = simd.load(bias, lane, TILE)
        for index in range(count):
            row = simd.load_widened(rows, simd.at(addresses, index) + lane, total)
            total = simd.add_product(total, simd.multiply(row, simd.at(scales, index)))
        square = simd.multiply(total, total)
        simd.store(hidden, lane, simd.multiply(square, total))
        slope = simd.multiply(square, simd.load(spreads, lane, TILE))
        slopes = simd.add_product(slopes, simd.multiply(slope, slope))
    return 9 / 12 * variance * simd.total(slopes)  # type: ignore[no-any-return]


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


@helper
def _best_action(scores: Array, actions: int, may_shift: bool, root_relation: int) -> tuple[int, float]:
    """The first of the best legal actions, and its lead over the next best."""
    action = SHIFT if may_shift else 1 + 2 * (root_relation == 0)
    best, second = scores[action] + 0.0, -np.inf
    for other in range(action + 1, actions):
        score = scores[other] if (other - 1) >> 1 != root_relation else -np.inf
        action, second, best = other if score > best else action, max(second, min(score, best)), max(score, best)
    return action, best - second


@helper
def _prepare_rows(words: Array, cache: tuple[Array, ...], scratch: Array, sources: tuple[Array, ...]) -> None:
    """Fill the cache for these words one group at a time, so that the group's weights stay in the CPU's cache."""
    everything_fits = len(cache[0]) == len(cache[1])
    for group in range(FEATURE_POSITIONS):
        if everything_fits or is_among(group, _LIKELY_POSITIONS):
            for word in range(len(words)):
                cached_place(cache, group, np.int64(words[word]), scratch, sources)  # type: ignore[arg-type]


@kernel
def _parse(
    words: Array,
    tags: Array,
    bounds: Array,
    noise: Array,
    kept_scores: Array,
    root_word: int,
    root_tag: int,
    root_relation: int,
    cached: Array,
    cache_index: Array,
    cache_used: Array,
    absent: Array,
    groups: Array,
    objects: Array,
    embeddings: Array,
    weight: Array,
    fixed_slots: Array,
    fixed_rows: Array,
    bias: Array,
    output: Array,
    spreads: Array,
    full_embeddings: Array,
    full_weight: Array,
    full_bias: Array,
    full_output: Array,
    full_fixed_rows: Array,
) -> tuple[Array, Array]:
    """The tables come one by one, since Numba is slow to take tuples from Python."""
    cache, sources = (
        (cached, cache_index, cache_used),
        (absent, groups, objects, embeddings, weight, fixed_slots, fixed_rows),
    )
    tree, actions = np.empty((2, len(words)), np.int32), np.empty(2 * len(words), np.int32)
    tokens, stack = np.empty((len(words) + FIRST_WORD, FIELDS), np.int64), np.empty(len(words) + 3, np.int64)
    entries, addresses, scales = np.empty(GROUPS, np.int64), np.empty(GROUPS, np.int64), np.empty(GROUPS, np.float32)
    hidden, scores = np.empty(len(bias), np.float32), np.empty(len(output) * _ACTIONS, np.float32)
    # Rows that the cache has no room for are made here, and are addressed from the cache's start like the others.
    stride, action_count = len(bias) + ROW_TAIL, len(full_output)
    spare, spare_entries = np.empty((GROUPS, stride), np.int16), np.zeros(GROUPS, np.int64)
    spare_start = (np.int64(spare.ctypes.data) - np.int64(cached.ctypes.data)) // spare.itemsize
    if len(words) >= _WORTH_PREPARING:
        _prepare_rows(words, cache, hidden, sources)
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
                    addresses[index] = cached_place(cache, group, entries[group], hidden, sources) * stride
                    if addresses[index] < 0:
                        if spare_entries[group] != entries[group]:
                            make_row(spare, group, group, entries[group], hidden, sources)
                        addresses[index], spare_entries[group] = spare_start + group * stride, entries[group]
                    for cell in range(0, stride, CACHE_LINE // spare.itemsize):
                        simd.prefetch(cached, addresses[index] + cell)
                variance = _hidden_layer(hidden, bias, spreads, cached, addresses, scales, count)
                _output_layer(scores, hidden, output)
                if len(kept_scores):
                    for other in range(action_count):
                        kept_scores[step, other] = scores[other]
                if len(noise):
                    for other in range(action_count):
                        scores[other] += noise[step, other]
                action, lead = _best_action(scores, action_count, front < limit, root_relation)
                # Written so that an overflow to NaN also counts as doubt.
                if len(noise) == 0 and not lead * lead > _DEVIATIONS**2 * variance:
                    full = full_scores(
                        entries,
                        groups,
                        objects,
                        full_embeddings,
                        full_weight,
                        full_bias,
                        full_output,
                        fixed_slots,
                        full_fixed_rows,
                    )
                    action = _best_action(full, action_count, front < limit, root_relation)[0]
            actions[step] = action
            top, front = apply(action, tokens, stack, top, front, action_count >> 1)
        for word in range(end - start):
            tree[0, start + word] = tokens[word + FIRST_WORD, HEAD] - ROOT
            tree[1, start + word] = tokens[word + FIRST_WORD, RELATION]
    return tree, actions
