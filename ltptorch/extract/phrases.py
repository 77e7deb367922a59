"""A batch's trees in the form that rules can walk: each word's children, and the phrase that it heads."""

from typing import NamedTuple

import numpy as np

from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.characters import CLOSE, OPEN, QUOTE

RELATIONS = ("HED", "SBV", "VOB", "IOB", "FOB", "DBL", "ATT", "ADV", "CMP", "COO", "POB", "LAD", "RAD", "WP")
HED, SBV, VOB, IOB, FOB, DBL, ATT, ADV, CMP, COO, POB, LAD, RAD, WP = range(len(RELATIONS))
NONE = -1


class Trees(NamedTuple):
    """Each array has an item for each word. Words are numbered through the whole batch."""

    relations: Array
    heads: Array
    first_child: Array
    next_sibling: Array
    firsts: Array
    lasts: Array
    """The first and the last word of the phrase, which has no punctuation at its edges but brackets and quotes."""
    top_down: Array
    """The words in an order that has each after its head."""


@kernel
def link_kernel(
    heads: Array, relations: Array, bounds: Array, marks: Array
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """``Trees`` less its relations. ``heads`` count from 1 in each sentence, and ``marks`` are classes of character."""
    size = len(heads)
    parents, first_child, next_sibling = np.full(size, NONE), np.full(size, NONE), np.full(size, NONE)
    firsts, lasts, top_down = np.arange(size), np.arange(size), np.empty(size, np.int64)
    mates, unclosed = np.full(size, NONE), np.empty(size, np.int64)
    count = 0
    for sentence in range(len(bounds) - 1):
        start, end, visited = bounds[sentence], bounds[sentence + 1], count
        for word in range(end - 1, start - 1, -1):
            if heads[word] == 0:
                top_down[count] = word
                count += 1
            else:
                head = parents[word] = start + heads[word] - 1
                next_sibling[word], first_child[head] = first_child[head], word
        while visited < count:
            child = first_child[top_down[visited]]
            while child != NONE:
                top_down[count], child = child, next_sibling[child]
                count += 1
            visited += 1
        _pair_marks(marks, start, end, mates, unclosed)
    for place in range(count - 1, -1, -1):
        word = top_down[place]
        firsts[word], lasts[word] = _with_marks(mates, firsts[word], lasts[word])
        if (
            parents[word] != NONE
            and relations[word] != WP
            and not (relations[word] == LAD and relations[parents[word]] != COO)
        ):
            head = parents[word]
            firsts[head], lasts[head] = min(firsts[head], firsts[word]), max(lasts[head], lasts[word])
    return parents, first_child, next_sibling, firsts, lasts, top_down[:count]


@helper
def _pair_marks(marks: Array, start: int, end: int, mates: Array, unclosed: Array) -> None:
    depth = 0
    for word in range(start, end):
        closes_quote = marks[word] == QUOTE and depth > 0 and marks[unclosed[depth - 1]] == QUOTE
        if depth > 0 and (marks[word] == CLOSE or closes_quote):
            depth -= 1
            mates[word], mates[unclosed[depth]] = unclosed[depth], word
        elif marks[word] == OPEN or marks[word] == QUOTE:
            unclosed[depth] = word
            depth += 1


@helper
def _with_marks(mates: Array, first: int, last: int) -> tuple[int, int]:
    """The words ``first`` to ``last``, and the brackets and quotes next to them that they close, open or fill."""
    while True:
        if first > 0 and first <= mates[first - 1] <= last + 1:
            first, last = first - 1, max(last, mates[first - 1])
        elif last + 1 < len(mates) and first <= mates[last + 1] <= last:
            last += 1
        else:
            return first, last


@helper
def child_of(trees: Trees, word: int, relation: int) -> int:
    """The word's last child that has this relation, or ``NONE``."""
    found, child = NONE, trees.first_child[word]
    while child != NONE:
        if trees.relations[child] == relation:
            found = child
        child = trees.next_sibling[child]
    return found
