"""The k best label paths, by Viterbi with a list of k scores in place of each best one."""

import torch
from torch import Tensor


def k_best_paths(emissions: Tensor, transitions: Tensor, lengths: Tensor, k: int) -> tuple[Tensor, Tensor]:
    """Each sentence's best paths and their scores, best first. An empty sentence has one path, which scores zero.

    Args:
        emissions: ``[batch, time, labels]``. What is forbidden scores minus infinity.
        transitions: ``[labels, labels]``, indexed ``[previous, next]``.
        lengths: ``[batch]``.

    Returns:
        ``[batch, k, time]``, with -1 past a sentence's end, and ``[batch, k]``. A path that does not exist is all -1,
        and scores minus infinity.
    """
    batch, time, count = emissions.shape
    # A state is a label and a rank among the paths that end in it, numbered `label * k + rank`.
    is_best = torch.arange(k, device=emissions.device) == 0
    scores = emissions.new_zeros(batch, count, k).masked_fill(~is_best, -torch.inf)
    pointers = []
    for step in range(time):
        reached = scores
        if step > 0:
            moved = scores[:, None] + transitions.T[..., None]  # [batch, next, previous, rank]
            reached, previous = moved.flatten(2).topk(k)
            pointers.append(previous.flatten(1))
        scores = torch.where((step < lengths)[:, None, None], reached + emissions[:, step, :, None], scores)
    totals, states = scores.flatten(1).topk(k)
    totals = totals.masked_fill((lengths == 0)[:, None] & ~is_best, -torch.inf)
    paths = states.new_full((batch, k, time), -1)
    for step in reversed(range(time)):
        is_live = (step < lengths)[:, None] & (totals > -torch.inf)
        paths[:, :, step] = (states // k).where(is_live, -1)
        if step > 0:
            states = pointers[step - 1].gather(1, states).where(is_live, states)
    return paths, totals
