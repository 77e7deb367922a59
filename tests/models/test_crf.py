"""The public CRF, against pytorch-crf."""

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
