"""Greedy parsing for CUDA: one launch, and one program a sentence. Importing this file needs Triton."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ltptorch.decode.packing import longest_first
from ltptorch.decode.transitions import arc_state as state
from ltptorch.decode.transitions.network import Roots
from ltptorch.decode.transitions.parse import HiddenCache, Parse
from ltptorch.native.jit import Array

# A kernel may read only those globals that are marked as constants.
ROOT, FIRST_WORD, BOTTOM, SHIFT = map(tl.constexpr, (state.ROOT, state.FIRST_WORD, state.BOTTOM, state.SHIFT))
POSITIONS, STACK_AND_BUFFER = map(tl.constexpr, (state.FEATURE_POSITIONS, state.STACK_AND_BUFFER))
DISTANCE, VALENCY, GROUPS, BINS = map(tl.constexpr, (state.DISTANCE, state.VALENCY, state.GROUPS, state.BINS))
LEFT, LEFT2, LEFT_COUNT, RIGHT_COUNT = map(tl.constexpr, (state.LEFT, state.LEFT2, state.LEFT_COUNT, state.RIGHT_COUNT))
WORD, TAG, TAG_AND_RELATION, FIELDS = map(tl.constexpr, (state.WORD, state.TAG, state.TAG_AND_RELATION, state.FIELDS))
SPARE_ROWS = tl.constexpr(state.SPARE_ROWS)
# A lane for each group of entries, and the hidden units that are summed at a time.
GROUP_LANES, UNITS = tl.constexpr(64), tl.constexpr(128)


@triton.jit
def _binned(count):  # type: ignore[no-untyped-def]
    return tl.where(count <= 5, count, tl.where(count <= 10, 6, 7))


@triton.jit
def _read_entries(tokens, stack, top, front, limit):  # type: ignore[no-untyped-def]
    """``arc_state.read_entries``, with a lane for each group. Every lane follows its own path to a token."""
    group = tl.arange(0, GROUP_LANES)
    place = tl.where(group < DISTANCE, group % POSITIONS, tl.where(group == VALENCY + 1, 1, 0))
    is_dependent, in_buffer = place >= STACK_AND_BUFFER, (place >= 3) & (place < STACK_AND_BUFFER)
    depth = tl.where(is_dependent, place // 6 - 1, place % 3)
    token = tl.where(in_buffer, tl.where(front + depth < limit, front + depth, 0), tl.load(stack + top - depth))
    # Of a stack item's six dependents, the first four are its fields, and the last two follow the first two again.
    field = place % 6 % 4
    token = tl.where(is_dependent, tl.load(tokens + token * FIELDS + field), token)
    token = tl.where(is_dependent & (place % 6 >= 4), tl.load(tokens + token * FIELDS + field), token)
    fields = tokens + token * FIELDS
    entry = tl.load(fields + tl.where(group < POSITIONS, WORD, tl.where(is_dependent, TAG_AND_RELATION, TAG)))
    valency = 1 + _binned(tl.load(fields + LEFT_COUNT)) * BINS + _binned(tl.load(fields + RIGHT_COUNT))
    distance = 1 + _binned(token - tl.load(stack + top - 1))
    return tl.where(group < DISTANCE, entry, tl.where(group == DISTANCE, distance, valency))


@triton.jit
def _score(entries, rows, firsts, bias, output, HIDDEN: tl.constexpr, ACTIONS: tl.constexpr, LANES: tl.constexpr):  # type: ignore[no-untyped-def]
    group, action = tl.arange(0, GROUP_LANES), tl.arange(0, LANES)
    starts = (tl.load(firsts + group, group < GROUPS, 0) + entries) * HIDDEN
    scores = tl.zeros([LANES], rows.dtype.element_ty)
    for first in range(0, HIDDEN, UNITS):
        unit = first + tl.arange(0, UNITS)
        is_unit = unit < HIDDEN
        cached = tl.load(rows + starts[:, None] + unit[None, :], (group < GROUPS)[:, None] & is_unit[None, :], 0.0)
        hidden = tl.sum(cached, 0) + tl.load(bias + unit, is_unit, 0.0)
        cells = action[:, None] * HIDDEN + unit[None, :]
        weights = tl.load(output + cells, (action < ACTIONS)[:, None] & is_unit[None, :], 0.0)
        scores += tl.sum(weights * (hidden * hidden * hidden)[None, :], 1)
    return scores


@triton.jit
def _weigh_moves(scores, action, probabilities, top, LANES: tl.constexpr):  # type: ignore[no-untyped-def]
    """Multiply the probabilities of the two words at the stack's ``top`` by that of what the action does to each."""
    lane, side = tl.arange(0, LANES), tl.arange(0, 2)
    odds = tl.exp(scores - tl.max(scores, 0)).to(tl.float64)
    attaches = (lane != SHIFT)[None, :] & ((lane - 1)[None, :] & 1 == side[:, None])
    shares = tl.sum(tl.where(attaches, odds[None, :], 0.0), 1) / tl.sum(odds, 0)
    cells = probabilities + tl.load(top - 1 + side)
    before = tl.load(cells)
    tl.debug_barrier()
    tl.store(cells, before * tl.where((action != SHIFT) & ((action - 1) & 1 == side), shares, 1 - shares))


# Triton would otherwise compile again for each alignment and round number, and the trial would test another binary.
_ANY_VALUE = ["words", "tags", "order", "bounds", "word_count", "root_word", "root_tag", "root_relation"]


@triton.jit(do_not_specialize=_ANY_VALUE)
def parse_kernel(  # type: ignore[no-untyped-def]
    rows,
    firsts,
    bias,
    output,
    words,
    tags,
    order,
    bounds,
    all_tokens,
    stacks,
    tree,
    actions,
    probabilities,
    noise,
    word_count,
    root_word,
    root_tag,
    root_relation,
    HIDDEN: tl.constexpr,
    ACTIONS: tl.constexpr,
    LANES: tl.constexpr,
    NOISY: tl.constexpr,
    CONFIDENCE: tl.constexpr,
):
    """The token table and the stack lie in memory, which starts as zeros.

    One thread makes each store to them, and all threads load from them. So a barrier follows a step's loads, and
    another follows its stores.
    """
    sentence = tl.load(order + tl.program_id(0))
    start, end = tl.load(bounds + sentence), tl.load(bounds + sentence + 1)
    origin = start + SPARE_ROWS * sentence
    tokens, stack = all_tokens + origin * FIELDS, stacks + origin
    limit, lane = (end - start).to(tl.int32) + FIRST_WORD, tl.arange(0, LANES)
    first = start
    while first < end:
        word = first + lane
        fields = tokens + (word - start + FIRST_WORD) * FIELDS
        tl.store(fields + WORD, tl.load(words + word, word < end, 0), word < end)
        tl.store(fields + TAG, tl.load(tags + word, word < end, 0), word < end)
        first += LANES
    tl.store(tokens + ROOT * FIELDS + WORD, root_word)
    tl.store(tokens + ROOT * FIELDS + TAG, root_tag)
    tl.store(stack + BOTTOM, ROOT)
    tl.debug_barrier()
    top, front, step = tl.full([], BOTTOM, tl.int32), tl.full([], FIRST_WORD, tl.int32), 2 * start
    while step < 2 * end:
        action = tl.where(front < limit, SHIFT, 2 + 2 * root_relation)
        if top > BOTTOM + 1:
            entries = _read_entries(tokens, stack, top, front, limit)
            scores = _score(entries, rows, firsts, bias, output, HIDDEN, ACTIONS, LANES)
            if NOISY:
                scores += tl.load(noise + step * ACTIONS + lane, lane < ACTIONS, 0.0)
            legal = tl.where(lane == SHIFT, front < limit, (lane < ACTIONS) & ((lane - 1) >> 1 != root_relation))
            # Scores that overflow must still give a legal action, or the stack would leave its bounds.
            scores = tl.where(legal, tl.where(scores > -1e38, scores, -1e38), float("-inf"))
            action = tl.argmax(scores, 0)
            if CONFIDENCE:
                _weigh_moves(scores, action, probabilities + start - FIRST_WORD, stack + top, LANES)
        is_arc, relation, side = action != SHIFT, (action - 1) >> 1, (action - 1) & 1
        head, dependent = tl.load(stack + top - side), tl.load(stack + top - 1 + side)
        on_side = tokens + head * FIELDS + side
        farthest, count = tl.load(on_side + LEFT), tl.load(on_side + LEFT_COUNT)
        tag = tl.load(tokens + dependent * FIELDS + TAG)
        tl.debug_barrier()
        tl.store(on_side + LEFT2, farthest, is_arc)
        tl.store(on_side + LEFT, dependent, is_arc)
        tl.store(on_side + LEFT_COUNT, count + 1, is_arc)
        tl.store(tokens + dependent * FIELDS + TAG_AND_RELATION, 1 + (tag - 1) * (ACTIONS // 2) + relation, is_arc)
        tl.store(tree + start + dependent - FIRST_WORD, head - ROOT, is_arc)
        tl.store(tree + word_count + start + dependent - FIRST_WORD, relation, is_arc)
        tl.store(actions + step, action)
        top += tl.where(is_arc, -1, 1)
        tl.store(stack + top, tl.where(is_arc, head, front))
        front += tl.where(is_arc, 0, 1)
        step += 1
        tl.debug_barrier()


def parse(
    cache: HiddenCache,
    bias: Tensor,
    output: Tensor,
    words: Tensor,
    tags: Tensor,
    bounds: Array,
    roots: Roots,
    noise: Tensor | None = None,
    confidence: bool = False,
) -> Parse:
    """What the tensor version gives, for the network with these rows, hidden ``bias`` and ``output`` weights."""
    device, (action_count, hidden) = words.device, output.shape
    tree = torch.empty(2, len(words), dtype=torch.int32, device=device)
    actions = torch.empty(2 * len(words), dtype=torch.int32, device=device)
    probabilities = torch.ones(len(words) * confidence, dtype=torch.float64, device=device)
    if len(words):
        (order, edges), room = longest_first(bounds, device), len(words) + state.SPARE_ROWS * (len(bounds) - 1)
        lanes = max(triton.next_power_of_2(action_count), 32)
        with torch.cuda.device_of(words):
            parse_kernel[(len(order),)](
                *(each.contiguous() for each in (*cache, bias, output, words, tags)),
                order,
                edges,
                tree.new_zeros(room, state.FIELDS),
                tree.new_zeros(room),
                tree,
                actions,
                probabilities if confidence else None,
                noise,
                len(words),
                *roots,
                HIDDEN=hidden,
                ACTIONS=action_count,
                LANES=lanes,
                NOISY=noise is not None,
                CONFIDENCE=confidence,
                num_warps=4 if lanes * output.itemsize <= 256 else 8,
                enable_fp_fusion=False,
            )
    return Parse(tree, actions, probabilities)
