"""Batched Viterbi in tensors. The compiled versions repeat its order of operations, and so its rounding."""

import torch
from torch import Tensor

from ltptorch.decode.chain.rules import RENORMALISE_EVERY
from ltptorch.decode.packing import ByLength
from ltptorch.native.jit import Array


def viterbi(
    emissions: Tensor, transitions: Tensor, first: Tensor, last: Tensor, bounds: Array, last_tie_goes_high: bool = False
) -> Tensor:
    """The best label path of each sentence. Ties go to the lowest label; what is forbidden scores minus infinity.

    Args:
        emissions: ``[positions, labels]``, sentences end to end.
        transitions: ``[labels, labels]``, indexed ``[previous, next]``.
        first: ``[labels]``, added at each sentence's first position; ``last`` likewise.
        bounds: ``[sentences + 1]``, on the host. A sentence may be empty.

    Returns:
        ``[positions]``.
    """
    labels = torch.empty(len(emissions), dtype=torch.int64, device=emissions.device)
    if len(emissions) == 0:
        return labels
    sentences = ByLength.of(bounds, emissions.device)
    order = sentences.by_time()
    steps = emissions[order].split(sentences.reaching)
    scores, pointers, finals = steps[0] + first, [], []
    for time, step in enumerate(steps[1:], 1):
        finals.append(scores[len(step) :])
        best, previous = (scores[: len(step), :, None] + transitions).max(1)
        scores = best + step
        if emissions.dtype == torch.float32 and time % RENORMALISE_EVERY == 0:
            scores = scores - scores.amax(1, keepdim=True)
        pointers.append(previous)
    final = torch.cat([scores, *reversed(finals)]) + last  # [sentences, labels], longest first
    current = len(last) - 1 - final.flip(1).argmax(1) if last_tie_goes_high else final.argmax(1)
    path = []
    for previous in reversed(pointers):
        path.append(current[: len(previous)].clone())
        current[: len(previous)] = previous.gather(1, path[-1][:, None])[:, 0]
    return labels.index_copy_(0, order, torch.cat([current, *reversed(path)]))
