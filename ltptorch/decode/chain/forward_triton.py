"""Forward-backward for CUDA: one launch, and one program a sentence. Importing this file needs Triton."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload


# As in `viterbi_triton`, one binary serves every alignment.
@triton.jit(do_not_specialize=["emissions", "transitions"])
def forward_backward_kernel(  # type: ignore[no-untyped-def]
    emissions, transitions, bounds, totals, forwards, marginals, uses, labels, LANES: tl.constexpr
):
    sentence = tl.program_id(0).to(tl.int64)
    start, end = tl.load(bounds + sentence), tl.load(bounds + sentence + 1)
    lane = tl.arange(0, LANES)
    real = lane < labels
    cell, real_cell = lane[:, None] * labels + lane[None, :], real[:, None] & real[None, :]
    # The spare lanes score this. It is finite, so that no difference of two scores is NaN.
    never = -1e30
    moves = tl.load(transitions + cell, real_cell, never)  # [previous, next]
    arriving = tl.zeros([LANES], moves.dtype)
    total = tl.sum(arriving, 0)
    position = start
    while position < end:
        # Each position's scores are kept as log probabilities, so that a long sentence loses no precision.
        scores = arriving + tl.load(emissions + position * labels + lane, real, never)
        top = tl.max(scores, 0)
        scale = top + tl.log(tl.sum(tl.exp(scores - top), 0))
        total += scale
        scores = scores - scale
        tl.store(forwards + position * labels + lane, scores, real)
        paths = scores[:, None] + moves
        best = tl.max(paths, 0)
        arriving = best + tl.log(tl.sum(tl.exp(paths - best[None, :]), 0))
        position += 1
    tl.store(totals + sentence, total)
    # Other threads may read the forward scores than those that wrote them.
    tl.debug_barrier()
    used = tl.zeros([LANES, LANES], moves.dtype)
    position = end - 1
    present = lane < tl.where(start < end, labels, 0)  # An empty sentence has no last position.
    probabilities = tl.exp(tl.load(forwards + position * labels + lane, present, never))
    while position > start:
        tl.store(marginals + position * labels + lane, probabilities, real)
        position -= 1
        # A transition's marginal is P(next label) * P(previous label | next label).
        paths = tl.load(forwards + position * labels + lane, real, never)[:, None] + moves
        shares = tl.exp(paths - tl.max(paths, 0)[None, :])
        pairs = shares * (probabilities / tl.sum(shares, 0))[None, :]
        used += pairs
        probabilities = tl.sum(pairs, 1)
    tl.store(marginals + position * labels + lane, probabilities, present)
    tl.store(uses + sentence * labels * labels + cell, used, real_cell)


def forward_backward(emissions: Tensor, transitions: Tensor, bounds: Array) -> tuple[Tensor, Tensor, Tensor]:
    """What the CPU's kernel gives."""
    emissions, labels, count = emissions.contiguous(), len(transitions), len(bounds) - 1
    totals, uses = emissions.new_empty(count), emissions.new_empty(count, labels, labels)
    forwards, marginals = torch.empty_like(emissions), torch.empty_like(emissions)
    lanes = max(triton.next_power_of_2(labels), 2)
    with torch.cuda.device_of(emissions):
        forward_backward_kernel[(count,)](
            emissions,
            transitions.contiguous(),
            upload(bounds, emissions.device),
            totals,
            forwards,
            marginals,
            uses,
            labels,
            LANES=lanes,
            num_warps=1 if lanes <= 32 else 8,
            enable_fp_fusion=False,
        )
    return totals, marginals, uses
