"""Viterbi and forward-backward on tensors, by the fastest code that an engine has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.forward_cpu import forward_backward_kernel
from ltptorch.decode.chain.rules import Rules
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.decode.triton_trials import forward_backward_trial, is_proven, viterbi_trial
from ltptorch.native.jit import Array
from ltptorch.native.simd import padded_width
from ltptorch.native.transfer import download, upload


def best_paths(
    emissions: Tensor,
    transitions: Tensor,
    first: Tensor,
    last: Tensor,
    bounds: Array,
    engine: str,
    last_tie_goes_high: bool = False,
) -> Tensor:
    """What ``viterbi`` gives, as int64."""
    if engine == "numba":
        labels, scores = len(transitions), download(emissions)
        padded = np.zeros((len(scores), padded_width(labels)), scores.dtype)
        padded[:, :labels] = scores
        rules = Rules.free(labels)._replace(last_tie_goes_high=last_tie_goes_high)
        decode = CpuViterbi(
            download(transitions), rules, padded.shape[1], scores.dtype, download(first), download(last)
        )
        return torch.from_numpy(decode(padded, bounds)).long()
    if engine == "triton" and is_proven(viterbi_trial, emissions, len(transitions), last_tie_goes_high):
        from ltptorch.decode.chain import viterbi_triton

        return viterbi_triton.viterbi(emissions, transitions, first, last, bounds, last_tie_goes_high).long()
    return viterbi(emissions, transitions, first, last, bounds, last_tie_goes_high)


def log_partitions(emissions: Tensor, transitions: Tensor, bounds: Array, engine: str) -> Tensor:
    """What ``log_partition`` gives. The CPU's kernel gives it in float64."""
    if len(emissions) and engine == "numba":
        return _WithMarginals.apply(emissions, transitions, bounds, _on_cpu)  # type: ignore[no-any-return]
    if len(emissions) and engine == "triton" and is_proven(forward_backward_trial, emissions, len(transitions)):
        from ltptorch.decode.chain import forward_triton

        return _WithMarginals.apply(emissions, transitions, bounds, forward_triton.forward_backward)  # type: ignore[no-any-return]
    return log_partition(emissions, transitions, bounds)


def marginals(emissions: Tensor, transitions: Tensor, bounds: Array, engine: str) -> Tensor:
    """``[positions, labels]``: each label's probability, which is the gradient of the log partition function."""
    with torch.inference_mode(False), torch.enable_grad():
        emissions = emissions.detach().clone().requires_grad_()
        total = log_partitions(emissions, transitions.detach().clone(), bounds, engine).sum()
        return torch.autograd.grad(total, emissions)[0]


def _on_cpu(emissions: Tensor, transitions: Tensor, bounds: Array) -> Iterator[Tensor]:
    emitted, moves = (download(each.double().contiguous()) for each in (emissions, transitions))
    return map(torch.from_numpy, forward_backward_kernel(emitted, moves, bounds))


class _WithMarginals(torch.autograd.Function):
    """A kernel finds the marginals in the same pass as the log partition, and they are its gradient."""

    @staticmethod
    def forward(context: Any, emissions: Tensor, transitions: Tensor, bounds: Array, run: Any) -> Tensor:
        totals, labels, moves = run(emissions, transitions, bounds)
        context.save_for_backward(labels.to(emissions.dtype), moves.to(emissions.dtype))
        context.lengths = np.diff(bounds)
        return totals  # type: ignore[no-any-return]

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        labels, moves = context.saved_tensors
        gradient = gradient.to(labels.dtype)
        by_token = gradient.repeat_interleave(upload(context.lengths, labels.device), output_size=len(labels))
        return labels * by_token[:, None], (moves * gradient[:, None, None]).sum(0), None, None
