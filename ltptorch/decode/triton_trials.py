"""A self-test of each Triton kernel against the PyTorch version, run before its first use on a device.

Triton comes with torch, but needs a C compiler and a recent GPU, and only a launch shows whether it has them. Each
precision, size and option compiles to a binary of its own, so each is tried. The trials' numbers are small and whole,
which makes sums exact and ties common.
"""

import warnings
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.transitions.arc_state import BINS, GROUPS
from ltptorch.decode.transitions.network import Roots
from ltptorch.decode.transitions.parse import HiddenCache, parse
from ltptorch.native.threads import building
from ltptorch.native.transfer import upload

# A program holds a whole transition matrix in registers, or a tile of the weights of all the parser's actions.
MOST_LABELS = 128
# An empty sentence, a single token, and one long enough for Viterbi to renormalise.
_BOUNDS = np.array([0, 0, 1, 6, 25])

_passed: set[Hashable] = set()
_failed: set[torch.device] = set()


def is_proven(trial: Callable[..., bool], like: Tensor, labels: int, *options: Hashable) -> bool:
    """Whether the ``trial``'s kernel may be used on scores ``like`` these. One failure rules out all on the device."""
    device = like.device
    key = trial, device, like.dtype, labels, *options
    if key not in _passed and labels <= MOST_LABELS:
        with building:
            if device not in _failed and key not in _passed:
                if (fault := _fault_in(trial, like, labels, *options)) is None:
                    _passed.add(key)
                else:
                    _failed.add(device)
                    warnings.warn(
                        f"Triton cannot run on {device} ({fault}), so tensors take over, more slowly.", stacklevel=1
                    )
    return key in _passed and device not in _failed


def _fault_in(trial: Callable[..., bool], *arguments: Any) -> str | None:
    try:
        return None if trial(*arguments) else "a kernel's answer differs from the tensor version's"
    except torch.cuda.OutOfMemoryError:
        raise
    except Exception as error:  # Each thing that Triton can lack fails with an exception of its own.
        return str(error).strip().partition("\n")[0] or type(error).__name__


def _drawn(like: Tensor, *shapes: tuple[int, ...], largest: int = 2) -> list[Tensor]:
    random = np.random.default_rng(0)
    return [upload(random.integers(-largest, largest + 1, shape), like.device, like.dtype) for shape in shapes]


def viterbi_trial(like: Tensor, labels: int, last_tie_goes_high: bool) -> bool:
    from ltptorch.decode.chain import viterbi_triton

    emissions, transitions, first, last = _drawn(like, (_BOUNDS[-1], labels), (labels, labels), (labels,), (labels,))
    problem = emissions, transitions, first, last, _BOUNDS, last_tie_goes_high
    return viterbi_triton.viterbi(*problem).tolist() == viterbi(*problem).tolist()


def forward_backward_trial(like: Tensor, labels: int) -> bool:
    from ltptorch.decode.chain import forward_triton

    emissions, transitions = _drawn(like, (_BOUNDS[-1], labels), (labels, labels))
    totals, marginals, uses = forward_triton.forward_backward(emissions, transitions, _BOUNDS)
    with torch.inference_mode(False), torch.enable_grad():
        scores = [each.cpu().clone().requires_grad_() for each in (emissions, transitions)]
        expected = log_partition(scores[0], scores[1], _BOUNDS)
        gradients = torch.autograd.grad(expected.sum(), scores)
    pairs = zip((totals, marginals, uses.sum(0)), (expected, *gradients))
    return all(torch.allclose(found.cpu(), wanted, rtol=1e-3, atol=1e-4) for found, wanted in pairs)


def parse_trial(like: Tensor, actions: int, hidden: int, noisy: bool, confidence: bool) -> bool:
    from ltptorch.decode.transitions import parse_triton

    # Tags are 1 or 2, so the largest entries are those of the valencies and of tags with relations.
    size, count = max(1 + BINS * BINS, actions), _BOUNDS[-1]
    rows, bias, output, noise = _drawn(
        like, (GROUPS * size, hidden), (hidden,), (actions, hidden), (2 * count, actions), largest=1
    )
    cache = HiddenCache(rows, size * torch.arange(GROUPS, device=like.device))
    # Dividing by a power of two keeps the sums exact, and leaves the probabilities short of certainty.
    output, words = output / 4096, 1 + torch.arange(count, device=like.device)
    problem = words, 1 + words % 2, _BOUNDS, Roots(int(count) + 1, 1, 1), noise if noisy else None, confidence
    found = parse_triton.parse(cache, bias, output, *problem)

    def score(entries: Tensor) -> Tensor:
        summed = rows[entries + cache.firsts].sum(1) + bias
        return ((summed * summed * summed)[:, None] * output).sum(2)

    expected = parse(score, actions // 2, *problem)
    return all(torch.allclose(one.double(), other.double(), atol=1e-4) for one, other in zip(found, expected))
