"""The forward algorithm in tensors: the log of the summed exponentiated scores of all label paths."""

import torch
from torch import Tensor

from ltptorch.decode.packing import ByLength
from ltptorch.native.jit import Array

# The score of a forbidden label or transition in training. Minus infinity would make some gradients NaN.
FORBIDDEN = -1e4


def log_partition(emissions: Tensor, transitions: Tensor, bounds: Array) -> Tensor:
    """Each sentence's log partition function, which is zero for an empty one.

    Args:
        emissions: ``[positions, labels]``, sentences end to end.
        transitions: ``[labels, labels]``, indexed ``[previous, next]``.
        bounds: ``[sentences + 1]``, on the host.

    Returns:
        ``[sentences]``.
    """
    # Both inputs stay in the graph, even where no sentence has a token or makes a move.
    totals = emissions.new_zeros(len(bounds) - 1) + emissions[:0].sum() + transitions[:0].sum()
    if len(emissions) == 0:
        return totals
    sentences = ByLength.of(bounds, emissions.device)
    steps = emissions[sentences.by_time()].split(sentences.reaching)
    scores, finals = steps[0], []
    for step in steps[1:]:
        finals.append(scores[len(step) :])
        scores = (scores[: len(step), :, None] + transitions).logsumexp(1) + step
    found = torch.cat([scores, *reversed(finals)]).logsumexp(1)
    return totals.index_add(0, sentences.order[: len(found)], found)
