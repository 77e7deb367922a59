"""A self-test of each Triton kernel against the PyTorch version, run before its first use on a device.

Triton comes with torch, but needs a C compiler and a recent GPU, and only a launch shows whether it has them. Each
number of labels and each precision compiles to code of its own, so each is tried.
"""

import warnings
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.native.threads import building
from ltptorch.native.transfer import upload

# A program holds the whole transition matrix in registers.
MOST_LABELS = 128
# An empty sentence, a single token, and one long enough for Viterbi to renormalise.
_BOUNDS = np.array([0, 0, 1, 6, 25])

Trial = Callable[[Tensor, Tensor], bool]
_passed: set[Hashable] = set()
_failed: set[torch.device] = set()


def is_proven(trial: Trial, emissions: Tensor) -> bool:
    """Whether the ``trial``'s kernel may be used on scores like these. One failure rules out all on the device."""
    device, labels = emissions.device, emissions.size(1)
    key = trial, device, emissions.dtype, labels
    if key not in _passed and labels <= MOST_LABELS:
        with building:
            if device not in _failed and key not in _passed:
                if (fault := _fault_in(trial, emissions)) is None:
                    _passed.add(key)
                else:
                    _failed.add(device)
                    warnings.warn(
                        f"Triton cannot run on {device} ({fault}), so tensors take over, more slowly.", stacklevel=1
                    )
    return key in _passed and device not in _failed


def _fault_in(trial: Trial, like: Tensor) -> str | None:
    # Small whole scores make sums exact and ties common.
    random, labels = np.random.default_rng(0), like.size(1)
    emissions, transitions = (
        upload(random.integers(-2, 3, (rows, labels)), like.device, like.dtype) for rows in (_BOUNDS[-1], labels)
    )
    try:
        return None if trial(emissions, transitions) else "a kernel's answer differs from the tensor version's"
    except torch.cuda.OutOfMemoryError:
        raise
    except Exception as error:  # Each thing that Triton can lack fails with an exception of its own.
        return str(error).strip().partition("\n")[0] or type(error).__name__


def _viterbi_trial(high: bool, emissions: Tensor, transitions: Tensor) -> bool:
    from ltptorch.decode.chain import viterbi_triton

    problem = emissions, transitions, transitions[0], transitions[-1]
    return viterbi_triton.viterbi(*problem, _BOUNDS, high).tolist() == viterbi(*problem, _BOUNDS, high).tolist()


# By whether a tie at the last position goes to the highest label.
VITERBI_TRIALS: dict[bool, Trial] = {high: partial(_viterbi_trial, high) for high in (False, True)}


def forward_backward_trial(emissions: Tensor, transitions: Tensor) -> bool:
    from ltptorch.decode.chain import forward_triton

    totals, marginals, uses = forward_triton.forward_backward(emissions, transitions, _BOUNDS)
    with torch.inference_mode(False), torch.enable_grad():
        scores = [each.cpu().clone().requires_grad_() for each in (emissions, transitions)]
        expected = log_partition(scores[0], scores[1], _BOUNDS)
        gradients = torch.autograd.grad(expected.sum(), scores)
    pairs = zip((totals, marginals, uses.sum(0)), (expected, *gradients))
    return all(torch.allclose(found.cpu(), wanted, rtol=1e-3, atol=1e-4) for found, wanted in pairs)
