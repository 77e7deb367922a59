"""A BiLSTM over words. The encoder reads characters, and does not know where the words that it is asked about end."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import PackedSequence

from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload_integers
from ltptorch.text.spans import ranges


class Packing(NamedTuple):
    """The order of a ``PackedSequence``: every first word, then every second word, with longer sentences first."""

    order: Tensor
    inverse: Tensor
    step_sizes: Tensor
    """On the host, so that the LSTM never waits for the device."""

    @staticmethod
    def of(bounds: Array, device: torch.device) -> "Packing":
        lengths = np.diff(bounds)
        places = ranges(np.zeros_like(lengths), lengths)
        order = np.lexsort((-np.repeat(lengths, lengths), places))
        step_sizes = torch.from_numpy(np.bincount(places).astype(np.int64))
        return Packing(upload_integers(order, device), upload_integers(np.argsort(order), device), step_sizes)


class WordContext(nn.Module):
    """Gives what to add to each word's vector. That starts at zero, so it cannot slow the first steps of training."""

    def __init__(self, width: int, size: int) -> None:
        super().__init__()
        self.narrow = nn.Linear(width, 2 * size)
        self.lstm = nn.LSTM(2 * size, size, bidirectional=True)
        self.widen = nn.Parameter(torch.zeros(2 * size, width))

    def forward(self, words: Tensor, packing: Packing) -> Tensor:
        """``[words, width] -> [words, width]``, with the sentences end to end."""
        if not len(words):
            return words
        packed = PackedSequence(torch.tanh(self.narrow(words))[packing.order], packing.step_sizes)
        return self.lstm(packed)[0].data[packing.inverse] @ self.widen  # type: ignore[no-any-return]
