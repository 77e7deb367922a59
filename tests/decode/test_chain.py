"""Viterbi and the forward algorithm, against enumeration."""

from functools import partial
from itertools import pairwise, product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.decode.chain.dispatch import log_partitions
from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.objectives import ChainScores, crf_loss, perceptron_loss
from ltptorch.decode.chain.rules import Rules, penalty
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.native.simd import padded_width
from ltptorch.text.spans import offsets_of

LENGTHS = st.lists(st.integers(0, 4), min_size=1, max_size=3)
SEEDS = st.integers(0, 2**31)


def problem(lengths, labels, seed, high=False):
    """Small whole scores make ties common. Label 0 is always allowed, so that some path is."""
    random = np.random.default_rng(seed)
    masks = [random.random(shape) < 0.8 for shape in ((labels, labels), labels, labels, (3, labels))]
    masks[0][0, 0] = masks[1][0] = masks[2][0] = masks[3][:, 0] = masks[3][0] = True
    emissions, transitions = (
        random.integers(-2, 3, (rows, labels)).astype(np.float32) for rows in (sum(lengths), labels)
    )
    return (
        emissions,
        transitions,
        Rules(*masks, high),
        random.integers(0, 3, sum(lengths)).astype(np.int32),
        offsets_of(lengths),
    )


def in_tensors(emissions, transitions, rules, choices, bounds, decode=viterbi, device="cpu"):
    moves, first, last, options = (penalty(mask).astype(emissions.dtype) for mask in rules[:4])
    tensors = (
        torch.tensor(each, device=device) for each in (emissions + options[choices], transitions + moves, first, last)
    )
    return decode(*tensors, bounds, rules.last_tie_goes_high).tolist()


def compiled(emissions, transitions, rules, choices, bounds):
    lanes = padded_width(len(transitions))
    padded = np.pad(emissions, ((0, 0), (0, lanes - len(transitions))))
    return CpuViterbi(transitions, rules, lanes, np.float32)(padded, bounds, choices).tolist()


def path_score(emissions, transitions, path):
    return sum(emissions[time][label] for time, label in enumerate(path)) + sum(
        transitions[move] for move in pairwise(path)
    )


@given(lengths=LENGTHS, labels=st.integers(1, 4), seed=SEEDS)
def test_the_cpus_marginals_count_just_the_allowed_paths(lengths, labels, seed):
    emissions, transitions, rules, choices, bounds = problem(lengths, labels, seed)
    expected = np.zeros(emissions.shape)
    for start, end in pairwise(bounds):
        for path in product(range(labels), repeat=end - start) if end > start else ():
            masks = [rules.first[path[0]], rules.last[path[-1]], *rules.options[choices[start:end], path]]
            if all(masks) and all(rules.moves[move] for move in pairwise(path)):
                expected[range(start, end), path] += np.exp(path_score(emissions[start:], transitions, path) / 2)
    decoder, padded = CpuViterbi(transitions, rules, 4, np.float32), np.pad(emissions, ((0, 0), (0, 4 - labels)))

    decoder(padded, bounds, choices)
    found = decoder.marginals(padded, bounds, choices, 2.0)

    np.testing.assert_allclose(found[:, :labels], expected / expected.sum(1, keepdims=True), atol=1e-6)


@pytest.mark.parametrize("decode", [in_tensors, compiled])
@given(lengths=LENGTHS, labels=st.integers(1, 4), seed=SEEDS, high=st.booleans())
def test_viterbi_equals_enumeration_ties_included(decode, lengths, labels, seed, high):
    emissions, transitions, rules, choices, bounds = problem(lengths, labels, seed, high)

    def is_allowed(path, start):
        chosen = all(rules.options[choices[start + time], label] for time, label in enumerate(path))
        return (
            chosen
            and rules.first[path[0]]
            and rules.last[path[-1]]
            and all(rules.moves[move] for move in pairwise(path))
        )

    expected = []
    for start, end in pairwise(bounds):
        paths = [path for path in product(range(labels), repeat=end - start) if path and is_allowed(path, start)]
        expected += min(
            paths,
            default=(),
            key=lambda path: (
                -path_score(emissions[start:], transitions, path),
                -path[-1] if high else path[-1],
                path[::-1],
            ),
        )

    assert decode(emissions, transitions, rules, choices, bounds) == expected


@given(lengths=st.lists(st.integers(0, 60), min_size=1, max_size=4), labels=st.sampled_from([13, 27, 41]), seed=SEEDS)
def test_compiled_viterbi_equals_the_tensor_version_on_long_wide_problems(lengths, labels, seed):
    arguments = problem(lengths, labels, seed)
    assert compiled(*arguments) == in_tensors(*arguments)


def test_float32_keeps_small_differences_over_a_long_sentence():
    emissions = np.tile(np.array([10_000, 10_000.25], np.float32), (100_000, 1))
    path = compiled(emissions, np.zeros((2, 2)), Rules.free(2), np.zeros(100_000, np.int32), np.array([0, 100_000]))
    assert set(path) == {1}


@pytest.mark.parametrize("total", [log_partition, partial(log_partitions, engine="numba")])
@given(lengths=LENGTHS.filter(sum), seed=SEEDS)
def test_log_partition_and_its_gradients_equal_enumeration(total, lengths, seed):
    emissions, transitions, _, _, bounds = problem(lengths, 3, seed)
    scores = [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in (emissions, transitions)]
    expected, weights = 0 * scores[1].sum(), torch.arange(1.0, len(bounds), dtype=torch.float64)
    for weight, (start, end) in zip(weights, pairwise(bounds)):
        if start < end:
            expected = expected + weight * torch.stack(
                [path_score(scores[0][start:], scores[1], path) for path in product(range(3), repeat=end - start)]
            ).logsumexp(0)

    found = total(*scores, bounds) @ weights

    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(torch.autograd.grad(found, scores), torch.autograd.grad(expected, scores))


@pytest.mark.parametrize("engine", ["torch", "numba"])
@given(length=st.integers(1, 4), seed=SEEDS)
def test_partial_labels_train_on_all_the_paths_that_agree(engine, length, seed):
    emissions, transitions, rules, choices, bounds = problem([length], 3, seed)
    allowed, paths = rules.options[choices], list(product(range(3), repeat=length))
    every = torch.tensor([path_score(emissions, transitions, path) for path in paths])
    agreeing = every[[bool(allowed[range(length), path].all()) for path in paths]]
    arguments = (
        ChainScores(torch.tensor(emissions), torch.tensor(transitions)),
        allowed,
        bounds,
        Rules.free(3),
        engine,
    )

    assert float(crf_loss(*arguments)) == pytest.approx(float(every.logsumexp(0) - agreeing.logsumexp(0)), abs=1e-4)
    assert float(perceptron_loss(*arguments)) == float(every.max() - agreeing.max())
