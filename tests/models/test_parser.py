import copy
import random
from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.decode.transitions.network import Network
from ltptorch.decode.transitions.oracle import NO_ACTIONS, projective, replay
from ltptorch.decode.transitions.parse_cpu import CpuParser
from ltptorch.native.transfer import download
from ltptorch.text.spans import offsets_of
from tests.toy import is_projective_tree, random_tree

SEEDS = st.integers(0, 2**31)


@pytest.fixture(scope="module")
def parser(toy_ltp_files):
    """Random weights make wild trees. In float64, no two ways of summing disagree on the best action."""
    stage = ltptorch.load(toy_ltp_files / "parser.model", exact=True).dep
    torch.manual_seed(0)
    for parameter in stage.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    return stage


def compiled(parser):
    """One for all the examples, so that its cache fills as they go."""
    return parser.from_weights("test", lambda: parser.compiled_for_cpu(exact=True))


def random_input(parser, lengths, seed):
    rng, size = np.random.default_rng(seed), sum(lengths)
    words, tags = (
        rng.integers(1, len(names) + 1, size).astype(np.int32) for names in (parser.vocabulary, parser.settings.tags)
    )
    return words, tags, offsets_of(lengths)


@given(lengths=st.lists(st.integers(0, 40), min_size=1, max_size=12), seed=SEEDS)
@pytest.mark.slow
def test_cached_uncached_and_lock_step_parsers_agree_on_projective_trees(parser, lengths, seed):
    inputs = random_input(parser, lengths, seed)
    network = Network(*map(download, (*parser.parameters(), parser.stale_keys, parser.stale_rows)))

    cached = compiled(parser)(*inputs)[0]
    uncached = CpuParser(parser.wiring, network, cache_bytes=seed % 2 << 16)(*inputs)[0]
    with torch.no_grad():
        lock_step = parser.in_lock_step(*(torch.from_numpy(each).long() for each in inputs[:2]), inputs[2], exact=True)[
            0
        ]

    assert cached.tolist() == uncached.tolist() == lock_step.tolist()
    for heads, relations in zip(*(np.split(layer, inputs[2][1:-1]) for layer in cached)):
        assert len(heads) == 0 or is_projective_tree(heads.tolist())
        assert ((heads == 0) == (relations == parser.wiring.root_relation)).all()


@given(length=st.integers(2, 12), seed=SEEDS)
@pytest.mark.slow
def test_forward_is_the_plain_network_and_prefers_what_the_parser_does(parser, length, seed):
    words, tags, bounds = random_input(parser, [length], seed)
    (heads, relations), actions = compiled(parser)(words, tags, bounds)
    wiring = parser.wiring
    roots = wiring.root_word, wiring.root_tag, wiring.root_relation
    entries, good, legal = replay(words, tags, heads, relations, bounds, actions, *roots, len(parser.labels))
    objects = np.concatenate(
        [wiring.objects[first + column, :count] for (_, count, first, _), column in zip(wiring.groups, entries.T)], 1
    )
    plain = (
        parser.embeddings[objects].flatten(1) @ parser.hidden_weight.flatten(0, 1) + parser.hidden_bias
    ) ** 3 @ parser.output_weight.T

    scores = parser(entries)

    torch.testing.assert_close(scores, plain)
    torch.testing.assert_close(
        *(torch.autograd.grad(each.square().sum(), list(parser.parameters())) for each in (scores, plain))
    )
    assert good[range(len(good)), np.where(legal, download(scores), -np.inf).argmax(1)].all()


@given(size=st.integers(2, 8), seed=SEEDS)
def test_the_oracle_names_just_the_actions_that_lose_no_more_arcs(size, seed):
    rng = random.Random(seed)
    gold = [None, *random_tree(rng, size)]

    def successors(stack, front):
        """Actions 3 and 4 are the arcs of relation 1, and action 2 is the root's."""
        moves = {0: (0, (*stack, front), front + 1)} if front <= size else {}
        if len(stack) > 2:
            moves[3] = (gold[stack[-2]] == stack[-1], (*stack[:-2], stack[-1]), front)
            moves[4] = (gold[stack[-1]] == stack[-2], stack[:-1], front)
        elif len(stack) == 2 and front > size:
            moves[2] = (gold[stack[1]] == 0, stack[:1], front)
        return moves

    @cache
    def best(stack, front):
        return max((gain + best(*state) for gain, *state in successors(stack, front).values()), default=0)

    state, actions, expected = ((0,), 1), [], []
    while moves := successors(*state):
        if len(state[0]) > 2:
            expected.append({action for action, (gain, *after) in moves.items() if gain + best(*after) == best(*state)})
        actions.append(rng.choice(list(moves)))
        state = moves[actions[-1]][1:]
    ones = np.ones(size, np.int32)

    good = replay(
        ones, ones, np.array(gold[1:], np.int32), ones, np.array([0, size]), np.array(actions, np.int32), 1, 1, 0, 2
    )[1]

    assert [set(np.flatnonzero(row)) for row in good] == expected
    assert (
        replay(ones, ones, np.array(gold[1:], np.int32), ones, np.array([0, size]), NO_ACTIONS, 1, 1, 0, 2)[1]
        .any(1)
        .all()
    )


@given(size=st.integers(1, 9), seed=SEEDS)
def test_lifting_makes_any_tree_projective_and_leaves_projective_ones(size, seed):
    rng = random.Random(seed)
    order, heads = rng.sample(range(1, size + 1), size), [0] * size
    for index, word in enumerate(order[1:], 1):
        heads[word - 1] = rng.choice(order[:index])

    assert is_projective_tree(projective(heads))
    assert (projective(heads) == heads) == is_projective_tree(heads)


def test_a_decision_that_rounding_could_change_is_made_from_the_weights(parser):
    """All actions score nearly alike here, far closer than 16-bit rows or float32 could tell apart."""
    close = copy.deepcopy(parser)
    close.output_weight.data = close.output_weight.data[0] + 1e-7 * close.output_weight.data
    words, tags, bounds = random_input(close, [12, 30], seed=1)
    with torch.no_grad():
        expected = close.in_lock_step(
            torch.from_numpy(words).long(), torch.from_numpy(tags).long(), bounds, exact=True
        )[0]
    assert close.compiled_for_cpu(exact=True)(words, tags, bounds)[0].tolist() == expected.tolist()
