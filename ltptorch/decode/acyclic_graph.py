"""Decoding a single-rooted, connected, acyclic graph from the log odds of each arc.

The best such graph is NP-hard to find. This takes the spanning tree that loses least on arcs with negative scores, and
then greedily adds each arc with a positive score unless it closes a cycle. It is exact unless one is skipped.
"""

from itertools import pairwise

import numpy as np

from ltptorch.decode.spanning_tree import best_tree
from ltptorch.native.jit import Array, kernel
from ltptorch.text.spans import offsets_of

# Among trees of equal cost, the one with the likeliest arcs is taken.
_TIE_BREAK = 1e-3


@kernel
def best_graph(scores: Array) -> Array:
    """From one sentence's ``[words, 1 + words]`` scores to a flag for each arc."""
    words = len(scores)
    costs = np.empty_like(scores)
    for word in range(words):
        for head in range(words + 1):
            score = scores[word, head]
            costs[word, head] = score if head == 0 or score < 0 else _TIE_BREAK * np.tanh(score / 10)
    tree, chosen = best_tree(costs), np.zeros(scores.shape, np.bool_)
    # above[word, other]: whether `other` is `word` or lies on a path from it to the root. Both count from 0.
    above = np.zeros((words, words), np.bool_)
    for word in range(words):
        chosen[word, tree[word]], ancestor = True, word
        while ancestor >= 0:
            above[word, ancestor], ancestor = True, tree[ancestor] - 1
    flat = scores.ravel()
    likely = np.flatnonzero(flat > 0)
    for cell in likely[np.argsort(-flat[likely], kind="mergesort")]:
        word, head = divmod(cell, words + 1)
        if head and not above[head - 1, word]:
            chosen[word, head] = True
            for below in range(words):
                if above[below, word] and not above[below, head - 1]:
                    for other in range(words):
                        above[below, other] |= above[head - 1, other]
    return chosen


def best_graphs(scores: Array, bounds: Array) -> tuple[Array, Array, Array, Array]:
    """For flat scores as ``spanning_tree`` has them: each arc's cell, dependent and head, and the sentences' bounds."""
    lengths = np.diff(bounds)
    firsts = offsets_of(lengths * (lengths + 1))
    flags = [
        best_graph(scores[start:end].reshape(size, size + 1)).ravel()
        for size, (start, end) in zip(lengths, pairwise(firsts))
    ]
    cells = np.flatnonzero(np.concatenate([*flags, np.zeros(0, bool)]))
    sentences = np.searchsorted(firsts, cells, "right") - 1
    dependents, heads = np.divmod(cells - firsts[sentences], lengths[sentences] + 1)
    return cells, dependents + 1, heads, np.searchsorted(cells, firsts)
