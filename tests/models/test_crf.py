"""The public CRF, against pytorch-crf."""

import math
import re
from itertools import pairwise, product

import pytest
import torch
import torchcrf
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from tests.conftest import BACKENDS
from tests.second_device import SecondDevice


def problem(lengths, seed, backend="auto"):
    torch.manual_seed(seed)
    theirs, ours = torchcrf.CRF(4, batch_first=True), ltptorch.models.CRF(4, backend)
    for parameter in theirs.parameters():
        torch.nn.init.normal_(parameter)
    ours.load_state_dict(theirs.state_dict())
    lengths = torch.tensor(lengths)
    emissions, labels = torch.randn(len(lengths), 6, 4, requires_grad=True), torch.randint(4, (len(lengths), 6))
    return ours, theirs, emissions, labels, lengths, torch.arange(6) < lengths[:, None]


@pytest.mark.parametrize("backend", BACKENDS)
@given(lengths=st.lists(st.integers(1, 6), min_size=1, max_size=4), seed=st.integers(0, 999))
def test_loss_gradients_and_paths_equal_pytorch_crfs(backend, lengths, seed):
    ours, theirs, emissions, labels, lengths, mask = problem(lengths, seed, backend)
    losses = ours(emissions, labels, lengths), -theirs(emissions, labels, mask, reduction="none")
    torch.testing.assert_close(*losses, atol=1e-4, rtol=1e-4)
    gradients = (
        torch.autograd.grad(loss @ lengths.float(), [emissions, *crf.parameters()])
        for loss, crf in zip(losses, (ours, theirs))
    )
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)
    assert ours.decode(emissions, lengths).tolist() == [
        path + [-1] * (6 - len(path)) for path in theirs.decode(emissions, mask)
    ]


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_marginal_is_the_likelihood_of_one_label_among_unknown_ones(backend):
    ours, _, emissions, labels, lengths, mask = problem([5, 0, 3], 0, backend)
    marginals, partial = ours.marginals(emissions, lengths), torch.full_like(labels, -1)
    assert ours(emissions, partial, lengths).tolist() == [0, 0, 0]
    partial[:, 2] = 1
    torch.testing.assert_close((-ours(emissions, partial, lengths)).exp()[[0, 2]], marginals[[0, 2], 2, 1])
    torch.testing.assert_close(marginals.sum(2), mask.float())


def test_it_runs_on_another_device_without_waiting():
    ours, _, emissions, labels, lengths, _ = problem([5, 1, 3], 0)
    expected = ours(emissions, labels, lengths), ours.decode(emissions, lengths)
    with SecondDevice() as device:
        emissions = emissions.detach().to("meta")
        found = ours.to("meta")(emissions, labels.to("meta"), lengths), ours.decode(emissions, lengths)
        assert device.waits == 0
        torch.testing.assert_close([each.cpu() for each in found], list(expected))


@pytest.mark.parametrize(
    ("shape", "label", "lengths", "message"),
    [
        ((2, 3, 5), 0, [1, 1], r"\(2, 3, 5\).*4"),
        ((2, 3, 4), 4, [1, 1], "0 to 3"),
        ((2, 3, 4), 0, [4, 1], "from 0 to 3"),
    ],
)
def test_wrong_arguments_get_a_message(shape, label, lengths, message):
    with pytest.raises(ltptorch.LtpTorchError, match=message):
        ltptorch.models.CRF(4)(torch.zeros(shape), torch.full((2, 3), label), lengths)


def is_well_formed(names, scheme):
    pattern = "(O |B-x (I-x )*|B-y )*" if scheme == "BIO" else "(S |B (M )*E )*"
    return re.fullmatch(pattern, "".join(f"{name} " for name in names))


SCHEMES = {None: None, "BIO": ["O", "B-x", "I-x", "B-y"], "BIOES": ["B", "M", "E", "S"]}


@pytest.mark.parametrize("scheme", SCHEMES)
@given(lengths=st.lists(st.integers(0, 3), min_size=1, max_size=3), k=st.integers(1, 9), seed=st.integers(0, 999))
def test_best_paths_marginals_and_the_loss_agree_with_enumeration(scheme, lengths, k, seed):
    names, rng = SCHEMES[scheme], torch.Generator().manual_seed(seed)
    crf = ltptorch.models.CRF(4, labels=names).requires_grad_(False)
    emissions = torch.randint(-2, 3, (len(lengths), 3, 4), generator=rng).float()
    for parameter in crf.parameters():
        parameter.copy_(torch.randint(-2, 3, parameter.shape, generator=rng))

    def score(row, path):
        ends = crf.start_transitions[path[0]] + crf.end_transitions[path[-1]] if path else 0
        emitted = sum(emissions[row, time, label] for time, label in enumerate(path))
        return float(ends + emitted + sum(crf.transitions[move] for move in pairwise(path)))

    paths, scores = crf.best_paths(emissions, lengths, k)
    decoded, marginals = crf.decode(emissions, lengths), crf.marginals(emissions, lengths)
    losses = crf(emissions, decoded, lengths)
    for row, length in enumerate(lengths):
        every = {
            path: score(row, path)
            for path in product(range(4), repeat=length)
            if names is None or is_well_formed([names[label] for label in path], scheme)
        }
        best = sorted(every.values(), reverse=True)[:k]
        found = [tuple(path[:length]) for path in paths[row, : len(best)].tolist()]
        assert scores[row].tolist() == best + [-math.inf] * (k - len(best))
        assert [every[path] for path in found] == best and len(set(found)) == len(best)
        assert (paths[row, :, length:] == -1).all() and (paths[row, len(best) :] == -1).all()
        assert every[tuple(decoded[row, :length].tolist())] == best[0]
        total = sum(map(math.exp, every.values()))
        assert losses[row].item() == pytest.approx(math.log(total) - best[0], abs=1e-3)
        if length:
            share = sum(math.exp(value) for path, value in every.items() if path[-1] == 2) / total
            assert marginals[row, length - 1, 2].item() == pytest.approx(share, abs=1e-3)


@pytest.mark.parametrize("labels", [["O", "B-x"], ["O", "B-x", "PERSON"], [0, 1, 2]])
def test_names_that_make_no_scheme_get_a_message(labels):
    with pytest.raises(ltptorch.LtpTorchError, match="make no scheme"):
        ltptorch.models.CRF(3, labels=labels)
