"""The decoder of trees with crossing arcs, against enumeration."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ltptorch.decode.spanning_tree import best_tree, best_trees
from ltptorch.text.spans import offsets_of


def reaches_the_root(heads):
    def climbs(word):
        for _ in heads:
            word = word and heads[word - 1]
        return word == 0

    return all(map(climbs, range(1, len(heads) + 1)))


@cache
def all_trees(size):
    return np.array(
        [heads for heads in product(range(size + 1), repeat=size) if heads.count(0) == 1 and reaches_the_root(heads)]
    )


@settings(max_examples=300)
@given(
    lengths=st.lists(st.integers(0, 6), min_size=1, max_size=3),
    seed=st.integers(0, 2**31),
    spread=st.sampled_from([2, 50]),
)
def test_no_tree_with_one_root_outscores_the_decoded_one(lengths, seed, spread):
    random = np.random.default_rng(seed)
    tables = [random.integers(-spread, spread, (size, size + 1)).astype(np.float32) for size in lengths]
    flat, bounds = np.concatenate([table.ravel() for table in tables]), offsets_of(lengths)

    heads, cells = best_trees(flat, bounds)

    for table, (start, end) in zip(tables, pairwise(bounds)):
        if start < end:
            words, own = np.arange(end - start), heads[start:end]
            assert own.tolist() in all_trees(end - start).tolist()
            assert (
                table[words, own].sum()
                == flat[cells[start:end]].sum()
                == table[words, all_trees(end - start)].sum(1).max()
            )


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_scores_that_say_nothing_still_give_a_tree(value):
    assert reaches_the_root(best_tree(np.full((40, 41), value, np.float32)).tolist())
