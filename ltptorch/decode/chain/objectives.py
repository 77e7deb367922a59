"""What a chain is trained to lower. Both objectives take partial labels, and are summed over the sentences."""

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import FORBIDDEN, compiled_log_partition, log_partition
from ltptorch.decode.chain.rules import Rules
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.decode.packing import download, upload
from ltptorch.models.chain.linear import ChainScores
from ltptorch.native.jit import Array
from ltptorch.native.simd import padded_width


def crf_loss(
    scores: ChainScores, allowed: Array, bounds: Array, rules: Rules, compiled: bool, costs: Array | None = None
) -> Tensor:
    """The negative log of the total probability of the paths that keep to ``allowed``, ``[tokens, labels]``.

    ``costs``, of the same shape, are added to the scores of all paths but those, which asks for a margin over them.
    """
    emissions, transitions, agreeing = _masked(scores, allowed, bounds, rules)
    if costs is not None:
        emissions = emissions + upload(costs, emissions.device, emissions.dtype)
    total = compiled_log_partition if compiled else log_partition
    return (total(emissions, transitions, bounds) - total(agreeing, transitions, bounds)).to(emissions.dtype)


def perceptron_loss(
    scores: ChainScores, allowed: Array, bounds: Array, rules: Rules, compiled: bool, costs: Array | None = None
) -> Tensor:
    """How far the best path is ahead of the best allowed one. Its gradient is the structured perceptron's update."""
    emissions, transitions, agreeing = _masked(scores, allowed, bounds, rules)
    has_previous = np.ones(len(allowed) + 1, bool)
    has_previous[bounds] = False
    moved = upload(has_previous[1:-1], emissions.device)

    def best_score(table: Tensor) -> Tensor:
        path = _best_path(table.detach(), transitions.detach(), bounds, compiled)
        return table.gather(1, path[:, None]).sum() + transitions[path[:-1], path[1:]].where(moved, 0).sum()

    return best_score(emissions) - best_score(agreeing)


OBJECTIVES = {"crf": crf_loss, "perceptron": perceptron_loss}


def label_chances(scores: ChainScores, bounds: Array, rules: Rules, compiled: bool) -> Array:
    """``[tokens, labels]``: each label's probability at each token, which is the gradient of the log partition."""
    emissions, transitions, _ = _masked(scores, np.ones(scores.emissions.shape, bool), bounds, rules)
    emissions = emissions.detach().requires_grad_()
    total = (compiled_log_partition if compiled else log_partition)(emissions, transitions, bounds)
    return download(torch.autograd.grad(total, emissions)[0])


def _masked(scores: ChainScores, allowed: Array, bounds: Array, rules: Rules) -> tuple[Tensor, Tensor, Tensor]:
    """Emissions and transitions under the rules, and the emissions under the labels as well."""
    device, possible = scores.emissions.device, rules.at_edges(bounds)
    return (
        scores.emissions.masked_fill(upload(~possible, device), FORBIDDEN),
        scores.transitions.masked_fill(upload(~rules.moves, device), FORBIDDEN),
        scores.emissions.masked_fill(upload(~(possible & allowed), device), FORBIDDEN),
    )


def _best_path(emissions: Tensor, transitions: Tensor, bounds: Array, compiled: bool) -> Tensor:
    labels = len(transitions)
    if not compiled:
        return viterbi(emissions, transitions, transitions.new_zeros(labels), transitions.new_zeros(labels), bounds)
    padded = np.zeros((len(emissions), padded_width(labels)), np.float32)
    padded[:, :labels] = download(emissions)
    return torch.from_numpy(
        CpuViterbi(download(transitions), Rules.free(labels), padded.shape[1], np.float32)(padded, bounds)
    ).long()
