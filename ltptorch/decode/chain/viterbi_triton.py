"""Viterbi for CUDA: one launch, and one program a sentence. Importing this file needs Triton."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ltptorch.decode.chain.rules import RENORMALISE_EVERY
from ltptorch.decode.packing import longest_first
from ltptorch.native.jit import Array


# Triton would otherwise compile again for each alignment of a tensor, and the trial would test another binary.
@triton.jit(do_not_specialize=["emissions", "transitions", "first", "last", "order", "bounds"])
def viterbi_kernel(  # type: ignore[no-untyped-def]
    emissions,
    transitions,
    first,
    last,
    order,
    bounds,
    pointers,
    path,
    labels,
    LANES: tl.constexpr,
    RENORMALISE: tl.constexpr,
    LAST_TIE_GOES_HIGH: tl.constexpr,
):
    sentence = tl.load(order + tl.program_id(0))
    start, end = tl.load(bounds + sentence), tl.load(bounds + sentence + 1)
    lane = tl.arange(0, LANES)
    real = lane < labels
    forbidden = float("-inf")
    moves = tl.load(transitions + lane[:, None] * labels + lane[None, :], real[:, None] & real[None, :], forbidden)
    scores = tl.load(emissions + start * labels + lane, real, forbidden) + tl.load(first + lane, real, forbidden)
    position = start + 1
    while position < end:
        best, previous = tl.max(scores[:, None] + moves, 0, return_indices=True)
        scores = best + tl.load(emissions + position * labels + lane, real, forbidden)
        if RENORMALISE > 0:  # noqa: SIM102
            if (position - start) % RENORMALISE == 0:
                scores = scores - tl.max(scores, 0)
        tl.store(pointers + position * labels + lane, previous.to(tl.uint8), real)
        position += 1
    scores = scores + tl.load(last + lane, real, forbidden)
    if LAST_TIE_GOES_HIGH:
        label = tl.max(tl.where(real & (scores == tl.max(scores, 0)), lane, 0), 0)
    else:
        label = tl.argmax(scores, 0)
    # The pointers were written by the threads of their lanes, and are now read by all.
    tl.debug_barrier()
    position = end - 1
    while position > start:
        tl.store(path + position, label)
        label = tl.load(pointers + position * labels + label).to(tl.int32)
        position -= 1
    tl.store(path + start, label)


def viterbi(
    emissions: Tensor, transitions: Tensor, first: Tensor, last: Tensor, bounds: Array, last_tie_goes_high: bool = False
) -> Tensor:
    """The same as the tensor version, for up to ``triton_trials.MOST_LABELS`` labels."""
    device, labels = emissions.device, emissions.size(1)
    path = torch.empty(len(emissions), dtype=torch.int32, device=device)
    if len(emissions):
        order, edges = longest_first(bounds, device)
        lanes = max(triton.next_power_of_2(labels), 2)
        with torch.cuda.device_of(emissions):
            viterbi_kernel[(len(order),)](
                *(tensor.contiguous() for tensor in (emissions, transitions, first, last)),
                order,
                edges,
                torch.empty(emissions.shape, dtype=torch.uint8, device=device),
                path,
                labels,
                LANES=lanes,
                RENORMALISE=RENORMALISE_EVERY if emissions.dtype == torch.float32 else 0,
                LAST_TIE_GOES_HIGH=last_tie_goes_high,
                num_warps=1 if lanes <= 32 else 4,
                enable_fp_fusion=False,
            )
    return path
