"""A dynamic oracle for the arc-standard system: from any state, the actions that lose no more gold arcs.

It follows Goldberg, Sartorio and Satta (2014). Buffer subtrees that can be finished on their own are set aside. What is
left is joined, one neighbour at a time, to the tree on top of the stack, and a table finds the best order.
"""

from collections.abc import Sequence

import numpy as np

from ltptorch.decode.transitions.arc_state import (
    BOTTOM,
    FIELDS,
    FIRST_WORD,
    GROUPS,
    ROOT,
    SHIFT,
    apply,
    begin,
    forced_action,
    read_entries,
)
from ltptorch.native.jit import Array, helper, kernel

NO_ACTIONS = np.zeros(0, np.int32)
# The table is cubic in the worst case.
LONGEST_TREE = 400


def projective(heads: Sequence[int]) -> list[int]:
    """The tree with each crossing arc lifted to the head's head, shortest first, until none crosses."""
    lifted = np.array([0, *heads], np.int64)
    _lift(lifted)
    return lifted[1:].tolist()  # type: ignore[no-any-return]


@kernel
def _lift(heads: Array) -> None:
    while True:
        worst, shortest = 0, len(heads)
        for word in range(1, len(heads)):
            head = heads[word]
            if abs(word - head) >= shortest:
                continue
            for between in range(min(word, head) + 1, max(word, head)):
                while between != head and between != 0:
                    between = heads[between]
                if between != head:
                    worst, shortest = word, abs(word - head)
        if worst == 0:
            return
        heads[worst] = heads[heads[worst]]


@helper
def _reachable(
    stack: Array, top: int, front: int, limit: int, gold: Array, leftmost: Array, nodes: Array, table: Array
) -> int:
    """The most gold arcs that can still be made. ``nodes`` and ``table`` are scratch space."""
    depth, free = top - BOTTOM, 0
    if depth == 0:
        return limit - front
    count = depth
    for index in range(depth):
        nodes[index] = stack[BOTTOM + 1 + index]
    for token in range(front, limit):
        if gold[token] >= front and leftmost[token] > stack[top]:
            free += 1
        else:
            nodes[count] = token
            count += 1
    # table[first % 2, last, head]: the most arcs in one tree over nodes[first : last + 1].
    for first in range(depth - 1, -1, -1):
        now, before = first & 1, ~first & 1
        for last in range(depth - 1, count):
            for head in range(first, last + 1):
                table[now, last, head] = 0 if first == last else -limit
            if first < depth - 1:
                for head in range(first + 1, last + 1):
                    made = table[before, last, head]
                    table[now, last, head] = made + (gold[nodes[first]] == nodes[head])
                    table[now, last, first] = max(table[now, last, first], made + (gold[nodes[head]] == nodes[first]))
            if last >= depth:
                for head in range(first, last):
                    made = table[now, last - 1, head]
                    table[now, last, head] = max(table[now, last, head], made + (gold[nodes[last]] == nodes[head]))
                    table[now, last, last] = max(table[now, last, last], made + (gold[nodes[head]] == nodes[last]))
    best = 0
    for head in range(count):
        best = max(best, table[0, count - 1, head] + (gold[nodes[head]] == ROOT))
    return best + free


@kernel
def replay(
    words: Array,
    tags: Array,
    heads: Array,
    relations: Array,
    bounds: Array,
    actions: Array,
    root_word: int,
    root_tag: int,
    root_relation: int,
    relation_count: int,
) -> tuple[Array, Array, Array]:
    """Replay ``actions``, two for each word, or follow the oracle if there are none.

    For each state with more than one legal move, it returns the entries, a mask of the zero-cost actions and a mask of
    the legal ones. The gold trees must be projective, and a gold relation of -1 accepts any.
    """
    longest = np.diff(bounds).max() + FIRST_WORD + 2
    entries, shown = np.empty((2 * len(words), GROUPS), np.int32), np.empty(GROUPS, np.int64)
    good, legal = (
        np.zeros((len(entries), 2 * relation_count + 1), np.bool_),
        np.ones((len(entries), 2 * relation_count + 1), np.bool_),
    )
    tokens, stack = np.empty((longest, FIELDS), np.int64), np.empty(longest, np.int64)
    gold, leftmost, nodes = np.empty(longest, np.int64), np.empty(longest, np.int64), np.empty(longest, np.int64)
    table, values = np.empty((2, longest, longest), np.int32), np.empty(3, np.int64)
    count = 0
    for sentence in range(len(bounds) - 1):
        start, end = bounds[sentence], bounds[sentence + 1]
        begin(tokens, stack, words, tags, start, end, root_word, root_tag)
        top, front, limit = BOTTOM, FIRST_WORD, end - start + FIRST_WORD
        for token in range(FIRST_WORD, limit):
            gold[token], leftmost[token] = heads[start + token - FIRST_WORD] + ROOT, token
        for token in range(FIRST_WORD, limit):
            if gold[token] != ROOT:
                leftmost[gold[token]] = min(leftmost[gold[token]], leftmost[token])
        for step in range(2 * start, 2 * end):
            action = forced_action(top, front, limit, root_relation)
            if action < 0:
                upper, lower = stack[top], stack[top - 1]
                for move in range(3):  # Left, right, shift.
                    values[move] = gold[lower] == upper if move == 0 else gold[upper] == lower if move == 1 else 0
                    stack[top - 1], stack[top + 1] = upper if move == 0 else lower, front
                    if move == 2 and front == limit:
                        values[move] = -1
                    else:
                        values[move] += _reachable(
                            stack,
                            top + 1 if move == 2 else top - 1,
                            front + (move == 2),
                            limit,
                            gold,
                            leftmost,
                            nodes,
                            table,
                        )
                best = max(values[0], values[1], values[2])
                good[count, SHIFT], legal[count, SHIFT], action = values[2] == best, front < limit, SHIFT
                for side in range(1, -1, -1):
                    head, dependent = stack[top - side], stack[top - 1 + side]
                    wanted = relations[start + dependent - FIRST_WORD] if gold[dependent] == head else -1
                    legal[count, 1 + 2 * root_relation + side] = False
                    if values[side] != best:
                        continue
                    for relation in range(relation_count):
                        if relation != root_relation and (relation == wanted or wanted < 0 or wanted == root_relation):
                            action = 1 + 2 * relation + side
                            good[count, action] = True
                # The oracle's own walk makes arcs early. A model that was also allowed to shift here would get into
                # states that it has never seen.
                if len(actions) == 0 and action != SHIFT:
                    good[count, SHIFT] = False
                read_entries(shown, tokens, stack, top, front, limit)
                for group in range(GROUPS):
                    entries[count, group] = shown[group]
                count += 1
            top, front = apply(actions[step] if len(actions) else action, tokens, stack, top, front, relation_count)
    return entries[:count], good[:count], legal[:count]
