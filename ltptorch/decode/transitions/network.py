"""The parser's network as plain arrays, and its scores computed in full from the weights."""

from typing import NamedTuple

import numpy as np

from ltptorch.native.hash_table import find
from ltptorch.native.jit import Array, kernel


class Roots(NamedTuple):
    """The root's word entry, its tag entry, and the relation of its one arc."""

    word: int
    tag: int
    relation: int


class Wiring(NamedTuple):
    """The mapping from a state's entries (see ``arc_state``) to embedding rows and input slots."""

    groups: Array
    """``[GROUPS, 4]``: first slot, number of slots, first row of ``objects``, first number among all entries."""
    objects: Array
    """``[entries, 4]``: the embedding that an entry puts in each slot of its group."""
    entry_count: int
    roots: Roots


class Network(NamedTuple):
    embeddings: Array
    hidden_weight: Array
    """``[slots, embedding size, hidden size]``."""
    hidden_bias: Array
    output_weight: Array
    fixed_keys: Array
    """``object * slots + slot`` of the products that are not computed, but taken from ``fixed_rows``."""
    fixed_rows: Array


@kernel
def full_scores(
    entries: Array,
    groups: Array,
    objects: Array,
    embeddings: Array,
    weight: Array,
    bias: Array,
    output: Array,
    fixed_slots: Array,
    fixed_rows: Array,
    absent: Array,
) -> Array:
    """One state's scores in float64, with no cache. ``fixed_slots`` is a hash table of the network's ``fixed_keys``."""
    hidden, scores = np.empty(len(bias)), np.zeros(len(output))
    for unit in range(len(hidden)):
        hidden[unit] = bias[unit]
    for group in range(len(groups)):
        if entries[group] == 0:
            for unit in range(len(hidden)):
                hidden[unit] += absent[group, unit]
            continue
        for member in range(groups[group, 1]):
            slot, item = groups[group, 0] + member, objects[groups[group, 2] + entries[group], member]
            fixed = find(fixed_slots, 0, len(fixed_slots), item * len(weight) + slot)
            if fixed:
                for unit in range(len(hidden)):
                    hidden[unit] += fixed_rows[fixed - 1, unit]
                continue
            for axis in range(embeddings.shape[1]):
                value = np.float64(embeddings[item, axis])
                for unit in range(len(hidden)):
                    hidden[unit] += value * weight[slot, axis, unit]
    for action in range(len(scores)):
        for unit in range(len(hidden)):
            scores[action] += hidden[unit] * hidden[unit] * hidden[unit] * output[action, unit]
    return scores
