"""The decoder of semantic graphs, against enumeration."""

import graphlib
from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.decode.acyclic_graph import best_graph, best_graphs
from ltptorch.text.spans import offsets_of


def is_sound(flags):
    """One root, a head for every word, and no cycle. Together those make every word reachable."""
    try:
        graphlib.TopologicalSorter({word: np.flatnonzero(row) for word, row in enumerate(flags, 1)}).prepare()
    except graphlib.CycleError:
        return False
    return flags[:, 0].sum() == 1 and flags.any(1).all()


@cache
def all_graphs(size):
    every = np.array(list(product([False, True], repeat=size * size))).reshape(-1, size, size)
    every = np.stack([np.insert(every[:, word], word + 1, False, 1) for word in range(size)], 1)
    return every[[is_sound(flags) for flags in every]]


@given(size=st.integers(1, 4), seed=st.integers(0, 2**31))
@pytest.mark.slow
def test_it_is_the_best_graph_where_no_likely_arc_could_close_a_cycle(size, seed):
    random = np.random.default_rng(seed)
    ranks = np.append(0, random.permutation(size) + 1)
    scores = np.where(ranks < ranks[1:, None], random.integers(-4, 5, (size, size + 1)), -99).astype(np.float32)
    flags = best_graph(scores)
    assert is_sound(flags)
    assert scores[flags].sum() == (all_graphs(size) * scores).sum((1, 2)).max()


@given(lengths=st.lists(st.integers(0, 7), min_size=1, max_size=3), seed=st.integers(0, 2**31))
def test_any_scores_give_a_sound_graph_to_which_no_likely_arc_can_be_added(lengths, seed):
    random = np.random.default_rng(seed)
    tables = [random.normal(size=(size, size + 1)).astype(np.float32) for size in lengths]
    _, dependents, heads, bounds = best_graphs(np.concatenate([table.ravel() for table in tables]), offsets_of(lengths))
    for table, (start, end) in zip(tables, pairwise(bounds)):
        flags = np.zeros(table.shape, bool)
        flags[dependents[start:end] - 1, heads[start:end]] = True
        assert len(table) == 0 or is_sound(flags)
        for arc in zip(*np.nonzero((table > 0) & ~flags)):
            more = flags.copy()
            more[arc] = True
            assert not is_sound(more)
