"""Viterbi on a GPU: the Triton kernel where it can run, and the tensor version elsewhere."""

import warnings
from typing import Any

import torch
from torch import Tensor

from ltptorch.decode.chain.viterbi import viterbi


class ViterbiOnCuda:
    """Triton comes with torch, but needs a C compiler and a recent GPU, and only its first launch shows that."""

    def __init__(self) -> None:
        self._usable = True

    def __call__(self, emissions: Tensor, *others: Any) -> Tensor:
        if self._usable:
            try:
                from ltptorch.decode.chain import viterbi_triton

                if emissions.size(1) <= viterbi_triton.MOST_LABELS:
                    return viterbi_triton.viterbi(emissions, *others)
            except torch.cuda.OutOfMemoryError:
                raise
            except Exception as error:  # Each thing that Triton can lack fails with an exception of its own.
                self._usable = False
                warnings.warn(
                    f"Triton cannot run here ({error}), so Viterbi runs in tensors, more slowly.", stacklevel=1
                )
        return viterbi(emissions, *others)
