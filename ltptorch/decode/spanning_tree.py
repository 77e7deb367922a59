"""The best tree with one root, crossing arcs allowed: Chu, Liu and Edmonds's algorithm, in Tarjan's quadratic form.

A batch's scores lie flat. A sentence of n words has n rows, one for each dependent, of n + 1 heads, the root first.
"""

import numpy as np

from ltptorch.native.jit import Array, kernel


@kernel
def best_tree(scores: Array) -> Array:
    """From one sentence's ``[words, 1 + words]`` scores to each word's head, from 1 and 0 for the root."""
    size = len(scores) + 1
    # Nodes from `size` on are contracted cycles. Each node has its best arc from every word, and where that arc lands.
    gains, landings = np.empty((2 * size, size)), np.empty((2 * size, size), np.int32)
    highest = lowest = np.float64(0)
    for word in range(1, size):
        for head in range(size):
            gains[word, head], landings[word, head] = scores[word - 1, head], word
            highest, lowest = max(highest, gains[word, head]), min(lowest, gains[word, head])
    # A large penalty on every arc from the root makes the best tree use exactly one.
    for word in range(1, size):
        gains[word, 0] -= size * (highest - lowest) + 1
    outermost, parents, chosen = np.arange(size), np.zeros(2 * size, np.int64), np.zeros(2 * size, np.int64)
    path, on_path, attached = np.empty(size, np.int64), np.zeros(2 * size, np.bool_), np.zeros(2 * size, np.bool_)
    attached[0], count = True, size
    for first in range(1, size):
        node, depth = outermost[first], 0
        # Follow the best arcs backwards until they reach the root's part of the tree, contracting each cycle.
        while not attached[node]:
            for head in range(1, size):
                if outermost[head] != node and gains[node, head] > gains[node, chosen[node]]:
                    chosen[node] = head
            path[depth], on_path[node], depth, node = node, True, depth + 1, outermost[chosen[node]]
            if on_path[node]:
                gains[count], member = -np.inf, 0
                while member != node:
                    depth -= 1
                    member = path[depth]
                    parents[member], on_path[member] = count, False
                    for head in range(size):
                        gain = gains[member, head] - gains[member, chosen[member]]
                        if not gain <= gains[count, head]:
                            gains[count, head], landings[count, head] = gain, landings[member, head]
                for word in range(size):
                    outermost[word] = count if parents[outermost[word]] == count else outermost[word]
                node, count = count, count + 1
        for index in range(depth):
            attached[path[index]], on_path[path[index]] = True, False
    # Expand the cycles, outermost first. An arc into a cycle replaces the arcs of the nodes around its landing.
    heads, replaced = np.zeros(size - 1, np.int32), np.zeros(count, np.bool_)
    for node in range(count - 1, 0, -1):
        if not replaced[node]:
            inner = np.int64(landings[node, chosen[node]])
            heads[inner - 1] = chosen[node]
            while inner != node:
                replaced[inner], inner = True, parents[inner]
    return heads


@kernel
def best_trees(scores: Array, bounds: Array) -> tuple[Array, Array]:
    """Each word's head, and where in ``scores`` its arc lies."""
    heads, cells, first = np.empty(bounds[-1], np.int32), np.empty(bounds[-1], np.int64), 0
    for sentence in range(len(bounds) - 1):
        start, words = bounds[sentence], bounds[sentence + 1] - bounds[sentence]
        found = best_tree(scores[first : first + words * (words + 1)].reshape(words, words + 1))
        for word in range(words):
            heads[start + word], cells[start + word] = found[word], first + word * (words + 1) + found[word]
        first += words * (words + 1)
    return heads, cells
