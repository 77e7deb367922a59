"""Greedy arc-standard parsing in tensors: a batch of sentences in lock step, with no wait for the device."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.rules import penalty
from ltptorch.decode.packing import ByLength
from ltptorch.decode.transitions import arc_state as state
from ltptorch.decode.transitions.network import Roots
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload

_CHAINED = 2  # The farthest left and right dependents are followed once more.


class HiddenCache(NamedTuple):
    """What each entry that can occur in a batch adds to the hidden layer."""

    rows: Tensor
    firsts: Tensor
    """Where each group's rows begin."""


class Parse(NamedTuple):
    tree: Tensor
    """``[2, words]``: heads (from 1 within the sentence, 0 for the root) and relations."""
    actions: Tensor
    """Two for each word."""
    probabilities: Tensor
    """For each word, the probability of the move that attached it, times that of not attaching it earlier.

    Relations are summed over. It is empty unless confidence was asked for.
    """


def parse(
    score: Callable[[Tensor], Tensor],
    relations: int,
    words: Tensor,
    tags: Tensor,
    bounds: Array,
    roots: Roots,
    noise: Tensor | None = None,
    confidence: bool = False,
) -> Parse:
    """Parse as ``arc_state`` describes.

    Args:
        score: from entries, ``[sentences, GROUPS]``, to the actions' scores.
        words, tags: ``[words]`` entries.
        noise: ``[2 * words, actions]``, added to the scores of each step.
    """
    device, sentences = words.device, ByLength.of(bounds, words.device)
    reaching, actions = sentences.reaching, words.new_empty(2 * len(words))
    # One table holds "no token", then each sentence's root and words, then a row that takes the writes of a shift.
    root = (sentences.starts + sentences.order + 1)[:, None]
    sentence_of = torch.arange(len(root), device=device).repeat_interleave(
        sentences.lengths[sentences.order.argsort()], output_size=len(words)
    )
    word_tokens = torch.arange(len(words), device=device) + sentence_of + 2
    own_root = root[:, 0].sort().values[sentence_of]
    tokens, scrap = words.new_zeros(len(words) + len(bounds) + 1, state.FIELDS), len(words) + len(bounds)
    for field, of_root, of_words in ((state.WORD, roots.word, words), (state.TAG, roots.tag, tags)):
        tokens[1:scrap, field] += of_root
        tokens[word_tokens, field] = of_words
    flat, probabilities = tokens.view(-1), torch.ones(len(tokens), dtype=torch.float64, device=device)

    limit = root + sentences.lengths[:, None] + 1
    front, top = root + 1, torch.full_like(root, state.BOTTOM)
    stack = root.new_zeros(len(root), len(reaching) + state.BOTTOM + 2)
    stack[:, state.BOTTOM : state.BOTTOM + 1] = root

    three = torch.arange(3, device=device)
    bins = upload(np.array([0, 1, 2, 3, 4, 5, 6, 6, 6, 6, 6, 7]), device)
    tag_fields = upload(
        np.where(np.arange(state.FEATURE_POSITIONS) < state.STACK_AND_BUFFER, state.TAG, state.TAG_AND_RELATION), device
    )
    penalties = upload(penalty(_legal_actions(relations, roots.relation)), device, torch.float32)
    writes = upload(_writes(relations), device)

    for step in range(2 * len(reaching)):
        live = reaching[step // 2]
        stack, top, front, limit = stack[:live], top[:live], front[:live], limit[:live]
        on_stack = stack.gather(1, top - three)
        in_buffer = front + three
        in_buffer = in_buffer * (in_buffer < limit)
        fields = _rows(tokens, on_stack[:, :2])  # [live, 2, FIELDS]
        grandchildren = _rows(flat, fields[..., :_CHAINED] * state.FIELDS + three[:_CHAINED])
        places = (
            torch.cat([on_stack, in_buffer, torch.cat([fields[..., :4], grandchildren], 2).flatten(1)], 1)
            * state.FIELDS
        )
        counts = bins[fields[..., state.LEFT_COUNT : state.RIGHT_COUNT + 1].clamp(max=11)]
        present = on_stack[:, :2] != state.NONE
        distance = (1 + bins[(on_stack[:, :1] - on_stack[:, 1:2]).clamp(max=11)]) * present[:, 1:]
        valency = (1 + counts[..., 0] * state.BINS + counts[..., 1]) * present
        entries = torch.cat([_rows(flat, places + state.WORD), _rows(flat, places + tag_fields), distance, valency], 1)

        situation = 2 * (top > state.BOTTOM + 1) + (front < limit)
        scores = score(entries) + penalties.index_select(0, situation[:, 0])
        steps = 2 * sentences.starts[:live] + step
        scores = scores if noise is None else scores + noise[steps]
        actions[steps] = action = scores.argmax(1)
        if confidence:
            probabilities[on_stack[:, :2]] *= _move_probabilities(scores, action)

        shifts, side, relation, *targets = writes.index_select(0, action).split([1, 1, 1, 3, 3], 1)
        is_shift = shifts == 1
        head, dependent = on_stack.gather(1, side), on_stack.gather(1, 1 - side)
        tag_and_relation = 1 + (flat[dependent * state.FIELDS + state.TAG] - 1) * relations + relation
        head_fields = head.masked_fill(is_shift, scrap) * state.FIELDS + targets[0]
        dependent_fields = dependent.masked_fill(is_shift, scrap) * state.FIELDS + targets[1]
        old = flat[head_fields]
        changed = torch.cat([dependent, old[:, :1], old[:, 2:] + 1, head, relation, tag_and_relation], 1)
        flat.scatter_(0, torch.cat([head_fields, dependent_fields], 1).flatten(), changed.flatten())
        top = top + 2 * shifts - 1
        stack.scatter_(1, top, torch.where(is_shift, front, head))
        front = front + shifts

    parsed = tokens[word_tokens]
    tree = torch.stack([parsed[:, state.HEAD] - own_root, parsed[:, state.RELATION]])
    return Parse(tree, actions, probabilities[word_tokens] if confidence else probabilities[:0])


def _move_probabilities(scores: Tensor, action: Tensor) -> Tensor:
    """``[sentences, 2]``: for the top two words, the probability of attaching each, or else of not doing so."""
    shares = scores.double().softmax(1)[:, 1:].unflatten(1, (-1, 2)).sum(1).flip(1)
    is_attached = (action != state.SHIFT)[:, None] & (action[:, None] % 2 == torch.arange(2, device=action.device))
    return shares.where(is_attached, 1 - shares)


def _rows(table: Tensor, indices: Tensor) -> Tensor:
    """``table[indices]``, several times as fast on a CPU."""
    return table.index_select(0, indices.flatten()).unflatten(0, indices.shape)


def _legal_actions(relations: int, root_relation: int) -> Array:
    """By ``2 * (the stack has two words) + (the buffer has one)``."""
    legal = np.zeros((4, 2 * relations + 1), bool)
    legal[2:, 1:] = np.repeat(np.arange(relations) != root_relation, 2)
    legal[0, 2 + 2 * root_relation] = legal[1, state.SHIFT] = legal[3, state.SHIFT] = True
    return legal


def _writes(relations: int) -> Array:
    """For each action: whether it shifts, its side and relation, and the fields that it sets in head and dependent."""
    rows = []
    for action in range(2 * relations + 1):
        relation, side = divmod(max(action - 1, 0), 2)
        in_head = [state.LEFT + side, state.LEFT2 + side, state.LEFT_COUNT + side]
        rows.append(
            [action == state.SHIFT, side, relation, *in_head, state.HEAD, state.RELATION, state.TAG_AND_RELATION]
        )
    return np.array(rows, np.int64)
