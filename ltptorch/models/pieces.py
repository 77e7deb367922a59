"""Taking a long batch a piece at a time, which bounds the working memory."""

import itertools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ltptorch.native.jit import Array
from ltptorch.native.threads import avoid_openmp_after_fork
from ltptorch.native.transfer import download
from ltptorch.text.sequences import Sequences

# The most tokens scored at once.
HOST_BUDGET, DEVICE_BUDGET = 1 << 16, 1 << 20


def in_pieces_on_host(run: Callable[[Sequences], Array], sequences: Sequences) -> Array:
    """Join the answers for ranges of sentences along their last axis."""
    if len(sequences.tokens.starts) <= HOST_BUDGET:
        return run(sequences)
    return np.concatenate(
        [run(sequences.sentences(*piece)) for piece in cut_into_pieces(sequences.tokens.bounds, HOST_BUDGET)], -1
    )


def in_pieces_on_device(run: Callable[[Sequences], Tensor], sequences: Sequences, budget: int) -> Array:
    """The same in tensors. A piece that runs out of memory is halved, and the host waits only once, at the end."""
    avoid_openmp_after_fork()
    waiting, answers = cut_into_pieces(sequences.tokens.bounds, budget)[::-1], []
    with torch.no_grad():
        while waiting:
            first, last = waiting.pop()
            try:
                answers.append(run(sequences.sentences(first, last)))
            except torch.cuda.OutOfMemoryError:
                if last - first == 1:
                    raise
                waiting += [((first + last) // 2, last), (first, (first + last) // 2)]
        joined = torch.cat(answers, -1)
        return download(joined if joined.is_floating_point() else joined.int())


def cut_into_pieces(bounds: Array, budget: int) -> list[tuple[int, int]]:
    """Ranges of sentences with about ``budget`` tokens each."""
    cuts = np.unique(np.searchsorted(bounds, np.arange(budget, bounds[-1], budget))).tolist()
    edges = [0, *(cut for cut in cuts if cut < len(bounds) - 1), len(bounds) - 1]
    return list(itertools.pairwise(edges))
