"""Greedy parsing on the CPU, with many sentences in lock step.

A step is bound by reads of memory. In lock step, one sentence's rows are fetched while another's are summed, and each
read of the weights serves many sentences.

Scores come from the hidden cache's rounded rows. The rounding error of each step is estimated beside them, and a
decision that it could have changed is made again from the weights themselves. So the cache changes no answer.
"""

from typing import Any

import numpy as np

from ltptorch.decode.transitions.arc_state import (
    BOTTOM,
    FIELDS,
    FIRST_WORD,
    GROUPS,
    HEAD,
    RELATION,
    ROOT,
    SHIFT,
    SPARE_ROWS,
    apply,
    begin,
    forced_action,
    read_entries,
)
from ltptorch.decode.transitions.hidden_cache import (
    BLOCK,
    LEVEL,
    TILE,
    absent_rows,
    clear,
    empty_cache,
    padded,
    row_sources,
    spare_rows,
    supply,
)
from ltptorch.decode.transitions.network import Network, Wiring, full_scores
from ltptorch.native import simd
from ltptorch.native.hash_table import build
from ltptorch.native.jit import CACHE_LINE, Array, helper, kernel

# A step is recomputed in float64 if the best action leads by fewer than this many standard deviations of the rounding
# error. The estimate assumes the worst pair of actions at every hidden unit, so it is about twice too high.
_DEVIATIONS = 4.0
# The output layer's own rounding counts as this share of its weights, in case all actions' weights are nearly alike.
_FLOAT32_ERROR = np.float32(0.02)
# How many sentences are in lock step.
_TOGETHER = 512
# Actions are scored a block at a time.
_ACTIONS = 32
# Hidden units are summed in runs this short, so that the processor can start on one before the last has ended.
_RUN = 16
# A row is fetched this many rows before it is summed.
_AHEAD = 24
# The columns of the table of sentences that are still going.
_START, _ORIGIN, _TOP, _FRONT, _LIMIT, _STEP = range(6)
# The positions that nearly every word passes through: the top two of the stack, and the first three of the buffer.
_LIKELY_POSITIONS = (0, 1, 3, 4, 5)
NO_NOISE = np.zeros((0, 0), np.float32)


class CpuParser:
    """Safe to share between threads: a row has the same bits whoever computes it, and whether it is cached or not."""

    def __init__(self, wiring: Wiring, network: Network, cache_bytes: int) -> None:
        lanes, absent = -(-len(network.hidden_bias) // TILE) * TILE, absent_rows(wiring, network)
        fixed_slots = build(network.fixed_keys, np.arange(1, len(network.fixed_keys) + 1))
        output = padded(network.output_weight, lanes)
        # The output weights, as `[blocks, hidden, actions of a block]`.
        blocks = np.stack(
            [padded(block.T, _ACTIONS) for block in np.split(output, range(_ACTIONS, len(output), _ACTIONS))]
        )
        dtype = np.result_type(network.hidden_weight, np.float32)
        self._arguments: tuple[Any, ...] = (
            *wiring.roots,
            *empty_cache(wiring, lanes, cache_bytes),
            *row_sources(wiring, network, absent, fixed_slots, lanes),
            padded(network.hidden_bias + absent.sum(0), lanes),
            padded(blocks, _ACTIONS),
            np.ptp(output, axis=0) + _FLOAT32_ERROR * np.abs(output).max(0),
            *(np.ascontiguousarray(each, dtype) for each in (*network[:4], network.fixed_rows)),
            absent,
        )

    def __call__(
        self, words: Array, tags: Array, bounds: Array, noise: Array = NO_NOISE, confidence: bool = False
    ) -> tuple[Array, Array, Array]:
        """What the tensor version gives. Without ``confidence``, the probabilities are empty."""
        return _parse(words, tags, bounds, noise, confidence, *self._arguments)


@helper
def _take(action: int, state: Array, tokens: Array, stacks: Array, actions: Array, relations: int) -> None:
    actions[state[_STEP]], origin = action, state[_ORIGIN]
    state[_TOP], state[_FRONT] = apply(action, tokens[origin:], stacks[origin:], state[_TOP], state[_FRONT], relations)
    state[_STEP] += 1


@helper
def _next_choices(
    states: Array, count: int, entries: Array, tables: tuple[Array, Array, Array], root_relation: int, relations: int
) -> int:
    """Take each sentence on to its next choice, and read its entries. Those that end are dropped from the count."""
    going, (tokens, stacks, actions) = 0, tables
    for index in range(count):
        state = states[index]
        while state[_TOP] <= BOTTOM + 1 and (state[_TOP] > BOTTOM or state[_FRONT] < state[_LIMIT]):
            action = forced_action(state[_TOP], state[_FRONT], state[_LIMIT], root_relation)
            _take(action, state, tokens, stacks, actions, relations)
        if state[_TOP] > BOTTOM:
            origin = state[_ORIGIN]
            read_entries(entries[going], tokens[origin:], stacks[origin:], state[_TOP], state[_FRONT], state[_LIMIT])
            for column in range(len(state)):
                states[going, column] = state[column]
            going += 1
    return going


@helper
def _find_rows(entries: Array, count: int, groups: Array, index: Array, stride: int, found: tuple[Array, ...]) -> int:
    """List the addresses of each state's rows, and by group the entries that the cache lacks. Gives their count."""
    addresses, firsts, misses, miss_counts = found
    filled = missing = 0
    for state in range(count):
        firsts[state] = filled
        for group in range(GROUPS):
            entry = simd.at(entries, state * GROUPS + group)
            simd.put(addresses, filled, (simd.at(groups, 4 * group + 3) + entry) << 8 | group)
            filled += (entry != 0) & (simd.at(groups, 4 * group + 1) != 0)
    firsts[count] = filled
    # Fetching ahead runs past the list's end, where a stray address would cost a walk of the page tables.
    for listed in range(filled, filled + _AHEAD):
        simd.put(addresses, listed, 0)
    for listed in range(filled):
        simd.prefetch(index, simd.at(addresses, listed + _AHEAD) >> 8)
        number, group = simd.at(addresses, listed) >> 8, simd.at(addresses, listed) & 255
        place = simd.acquire(index, number) - 1
        simd.put(addresses, listed, place * stride)
        if place < 0:
            misses[group, 0, miss_counts[group]], misses[group, 1, miss_counts[group]] = (
                number - groups[group, 3],
                listed,
            )
            miss_counts[group] += 1
            missing += 1
    return missing


@helper
def _hidden_layer(
    hidden: Array, bias: Array, spreads: Array, rows: Array, addresses: Array, first: int, last: int, scales: Array
) -> float:
    """Fill in the cubed hidden layer, and give the variance of the rounding error in a difference of two scores."""
    # Rounding to whole numbers has the variance 1/12, and an error in h becomes one of 3 * h * h in its cube.
    variance = np.float32(0)
    for listed in range(first, last):
        scale = simd.float_at(rows, simd.at(addresses, listed) + len(bias))
        simd.put(scales, listed - first, scale)
        variance += (scale * np.float32(LEVEL)) ** 2
    slopes = simd.filled(simd.load(bias, 0, _RUN), 0.0)
    for lane in range(0, len(bias), TILE):
        total = simd.load(bias, lane, TILE)
        for listed in range(first, last):
            for cell in range(0, TILE, CACHE_LINE // 2):
                simd.prefetch(rows, simd.at(addresses, listed + _AHEAD) + lane + cell)
            row = simd.load_rounded(rows, simd.at(addresses, listed) + lane, total)
            total = simd.add_product(total, simd.multiply(row, simd.at(scales, listed - first)))
        simd.store(hidden, lane, total)
    for lane in range(0, len(bias), _RUN):
        units = simd.load(hidden, lane, _RUN)
        square = simd.multiply(units, units)
        simd.store(hidden, lane, simd.multiply(square, units))
        slope = simd.multiply(square, simd.load(spreads, lane, _RUN))
        slopes = simd.add_product(slopes, simd.multiply(slope, slope))
    return 9 / 12 * variance * simd.total(slopes)  # type: ignore[return-value]


@helper
def _output_layer(scores: Array, hidden: Array, count: int, output: Array) -> None:
    """Score ``count`` states, two at a time. A run of the weights stays in the nearest cache while they all use it."""
    lanes, width = hidden.shape[1], scores.shape[1]
    for block in range(len(output)):
        for lane in range(0, lanes, _RUN):
            for state in range(0, count, 2):
                # An odd last state is paired with itself.
                other_state = min(state + 1, count - 1)
                start, other_start = state * width + block * _ACTIONS, other_state * width + block * _ACTIONS
                one = other = simd.filled(simd.load(scores, start, _ACTIONS), 0.0)
                for unit in range(_RUN):
                    weights = simd.load(output, (block * lanes + lane + unit) * _ACTIONS, _ACTIONS)
                    one = simd.add_product(one, simd.multiply(weights, simd.at(hidden, state * lanes + lane + unit)))
                    other = simd.add_product(
                        other, simd.multiply(weights, simd.at(hidden, other_state * lanes + lane + unit))
                    )
                if lane:
                    one = simd.add(one, simd.load(scores, start, _ACTIONS))
                    other = simd.add(other, simd.load(scores, other_start, _ACTIONS))
                simd.store(scores, start, one)
                simd.store(scores, other_start, other)


@helper
def _best_action(scores: Array, actions: int, may_shift: bool, root_relation: int) -> tuple[int, float]:
    """The first of the best legal actions, and its lead over the next best."""
    never = scores.dtype.type(-np.inf)
    action = SHIFT if may_shift else 1 + 2 * (root_relation == 0)
    best, second = scores[action], never
    for other in range(action + 1, actions):
        score = simd.at(scores, other) if (other - 1) >> 1 != root_relation else never
        action, second, best = other if score > best else action, max(second, min(score, best)), max(score, best)
    return action, best - second


@helper
def _move_odds(scores: Array, action: int, actions: int, may_shift: bool, root_relation: int) -> tuple[float, ...]:
    """The odds of a left arc, a right arc and a shift against the ``action``."""
    best, left, right = scores[action], 0.0, 0.0
    for relation in range(actions >> 1):
        if relation != root_relation:
            left += np.exp(simd.at(scores, 1 + 2 * relation) - best)
            right += np.exp(simd.at(scores, 2 + 2 * relation) - best)
    return left, right, np.float64(np.exp(scores[SHIFT] - best)) if may_shift else 0.0


@kernel
def _parse(
    words: Array,
    tags: Array,
    bounds: Array,
    noise: Array,
    confidence: bool,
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
    full_absent: Array,
) -> tuple[Array, Array, Array]:
    """The tables come one by one, since Numba is slow to take tuples from Python."""
    cache = cached, cache_index, cache_used
    sources = absent, groups, objects, embeddings, weight, fixed_slots, fixed_rows
    network = groups, objects, full_embeddings, full_weight, full_bias, full_output, fixed_slots, full_fixed_rows
    sentences, action_count, stride = len(bounds) - 1, len(full_output), cached.shape[1]
    together, room = max(min(sentences, _TOGETHER), 1), len(words) + SPARE_ROWS * sentences
    tree, actions = np.empty((2, len(words)), np.int32), np.empty(2 * len(words), np.int32)
    probabilities = np.ones(len(words) * confidence)
    tokens, stacks = np.empty((room, FIELDS), np.int32), np.empty(room, np.int32)
    states, entries = np.empty((together, _STEP + 1), np.int64), np.empty((together, GROUPS), np.int32)
    addresses, firsts = np.empty(together * GROUPS + _AHEAD, np.int64), np.empty(together + 1, np.int64)
    misses, miss_counts = np.empty((GROUPS, 2, together), np.int32), np.zeros(GROUPS, np.int64)
    found, supplied = (addresses, firsts, misses, miss_counts), np.empty(together, np.int64)
    hidden, scores = np.empty((BLOCK, len(bias)), np.float32), np.empty((BLOCK, len(output) * _ACTIONS), np.float32)
    scales, variances = np.empty(GROUPS, np.float32), np.empty(BLOCK)
    spare = spare_rows(max(together, BLOCK) * GROUPS, stride)
    for first in range(0, sentences, together):
        going = min(together, sentences - first)
        for number in range(going):
            start, end = bounds[first + number], bounds[first + number + 1]
            origin = start + SPARE_ROWS * (first + number)
            begin(tokens[origin:], stacks[origin:], words, tags, start, end, root_word, root_tag)
            state = states[number]
            state[_START], state[_ORIGIN], state[_STEP] = start, origin, 2 * start
            state[_TOP], state[_FRONT], state[_LIMIT] = BOTTOM, FIRST_WORD, end - start + FIRST_WORD
        tables, own_words = (tokens, stacks, actions), words[bounds[first] : bounds[first + going]]
        for group in _LIKELY_POSITIONS:
            # Done here, these rows take one read of the weights.
            piece = own_words[: min(len(addresses), len(spare[0]) - spare[2][0])]
            supply(piece, addresses, group, cache, spare, hidden, sources)
        while going:
            going = _next_choices(states, going, entries, tables, root_relation, action_count >> 1)
            if _find_rows(entries, going, groups, cache_index, stride, found) + spare[2][0] > len(spare[0]):
                clear(spare)
            for group in range(GROUPS):
                if miss_counts[group]:
                    supply(misses[group, 0, : miss_counts[group]], supplied, group, cache, spare, hidden, sources)
                    for miss in range(miss_counts[group]):
                        addresses[misses[group, 1, miss]] = supplied[miss]
                    miss_counts[group] = 0
            for block in range(0, going, BLOCK):
                count = min(BLOCK, going - block)
                for row in range(count):
                    listed = firsts[block + row], firsts[block + row + 1]
                    variances[row] = _hidden_layer(hidden[row], bias, spreads, cached, addresses, *listed, scales)
                _output_layer(scores, hidden, count, output)
                for row in range(count):
                    state, own = states[block + row], scores[row]
                    legal = action_count, state[_FRONT] < state[_LIMIT], root_relation
                    for other in range(noise.shape[1]):
                        own[other] += noise[state[_STEP], other]
                    action, lead = _best_action(own, *legal)
                    # Written so that an overflow to NaN also counts as doubt.
                    if len(noise) == 0 and not lead * lead > _DEVIATIONS**2 * variances[row]:
                        action = _best_action(full_scores(entries[block + row], *network, full_absent), *legal)[0]
                    if confidence:
                        odds = _move_odds(own, action, *legal)
                        for side in range(2):
                            share = odds[side] / (odds[0] + odds[1] + odds[2])
                            token = stacks[state[_ORIGIN] + state[_TOP] - 1 + side]
                            word = state[_START] + token - FIRST_WORD
                            probabilities[word] *= share if action != SHIFT and (action - 1) & 1 == side else 1 - share
                    _take(action, state, tokens, stacks, actions, action_count >> 1)
    for sentence in range(sentences):
        for word in range(bounds[sentence], bounds[sentence + 1]):
            token = word + SPARE_ROWS * sentence + FIRST_WORD
            tree[0, word], tree[1, word] = tokens[token, HEAD] - ROOT, tokens[token, RELATION]
    return tree, actions, probabilities
