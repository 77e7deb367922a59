"""The CRF and perceptron losses. Both accept partial labels, and are summed over the sentences."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.dispatch import best_paths, log_partitions
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.chain.rules import Rules
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload


class ChainScores(NamedTuple):
    emissions: Tensor
    """``[tokens, labels]``."""
    transitions: Tensor
    """``[previous, next]``."""


def crf_loss(
    scores: ChainScores, allowed: Array, bounds: Array, rules: Rules, engine: str, costs: Array | None = None
) -> Tensor:
    """The negative log of the total probability of the paths that keep to ``allowed``, ``[tokens, labels]``.

    ``costs``, of the same shape, are added to the scores of all other paths, which gives the softmax-margin loss.
    """
    emissions, transitions = under_rules(scores, bounds, rules)
    agreeing = emissions.masked_fill(upload(~allowed, emissions.device), FORBIDDEN)
    if costs is not None:
        emissions = emissions + upload(costs, emissions.device, emissions.dtype)
    every, gold = (log_partitions(each, transitions, bounds, engine) for each in (emissions, agreeing))
    return (every - gold).sum().to(emissions.dtype)


def perceptron_loss(
    scores: ChainScores, allowed: Array, bounds: Array, rules: Rules, engine: str, costs: Array | None = None
) -> Tensor:
    """How far the best path is ahead of the best allowed one. Its gradient is the structured perceptron's update."""
    emissions, transitions = under_rules(scores, bounds, rules)
    agreeing = emissions.masked_fill(upload(~allowed, emissions.device), FORBIDDEN)
    # Both searches run as one batch, which has each sentence twice.
    both, twice, free = (
        torch.cat([emissions, agreeing]),
        np.append(bounds, bounds[1:] + bounds[-1]),
        transitions.new_zeros(len(transitions)),
    )
    path = best_paths(both.detach(), transitions.detach(), free, free, twice, engine)
    signs = np.repeat(np.array([[1, -1], [1, -1]], np.float32), len(allowed), 1)  # For emissions, and for moves.
    signs[1, twice[twice < len(both)]] = 0
    emitted, moved = upload(signs, both.device)
    return (both.gather(1, path[:, None])[:, 0] * emitted).sum() + (transitions[path[:-1], path[1:]] * moved[1:]).sum()


OBJECTIVES = {"crf": crf_loss, "perceptron": perceptron_loss}


def under_rules(scores: ChainScores, bounds: Array, rules: Rules) -> ChainScores:
    """The scores with ``FORBIDDEN`` for each transition, first label and last label that the rules disallow."""
    device = scores.emissions.device
    return ChainScores(
        scores.emissions.masked_fill(upload(~rules.at_edges(bounds), device), FORBIDDEN),
        scores.transitions.masked_fill(upload(~rules.moves, device), FORBIDDEN),
    )
