"""Reading an encoder's vectors, and what the stages for trees, graphs and roles share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ltptorch.models.dropout import dropped
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload_integers
from ltptorch.tasks.example import Example
from ltptorch.text.sequences import Sequences

# In characters. A batch of this size is scored at once by every head, so the encoder runs once for all of them.
_HOST_BATCH, _DEVICE_BATCH = 1 << 15, 1 << 18
# Pairs of words that are scored at once. On a CPU, few enough for their hidden layer to stay in the cache.
_HOST_PAIRS, _DEVICE_PAIRS = 1 << 10, 1 << 15
_DROPOUT = 0.15

Made = TypeVar("Made", bound="EncoderHead")


class EncoderHead(Stage):
    """A head reads only the encoder's vectors. Its ``needs`` are the earlier layers that its results are shown with."""

    trainer = "encoder"
    parts: ClassVar[tuple[str, ...]] = ("encoder",)
    encoder: Encoder

    def __init__(self, settings: Any, encoder: Encoder) -> None:
        super().__init__(settings)
        self.encoder = encoder

    @classmethod
    def on(cls: type[Made], encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> Made:
        """An untrained head with the examples' labels."""
        raise NotImplementedError

    @property
    def batch_size(self) -> int:
        return batch_size_on(self.device)

    @property
    def pairs_at_once(self) -> int:
        return _HOST_PAIRS if self.device.type == "cpu" else _DEVICE_PAIRS

    def summary(self) -> tuple[str, str, str]:
        name, tuning = described(self.encoder)
        return self.kind, name, f"{tuning}, {len(self.labels)} labels"

    def word_vectors_of(self, sequences: Sequences) -> Tensor:
        dtype = next(self.parameters(recurse=False)).dtype
        return dropped_in_training(self, word_vectors(self.encoder, sequences).to(dtype))

    def projected(self, layer: nn.Linear, vectors: Tensor) -> Tensor:
        """A head's first hidden layer is most of its work, so it runs in the encoder's precision."""
        with self.encoder.precision():
            return layer(vectors).to(vectors.dtype)  # type: ignore[no-any-return]


def batch_size_on(device: torch.device) -> int:
    return _HOST_BATCH if device.type == "cpu" else _DEVICE_BATCH


def described(encoder: Encoder) -> tuple[str, str]:
    """Its name, and how it was tuned."""
    own = encoder.settings
    return Path(own.name).name, f"an adapter of rank {own.rank}" if own.rank else "the whole encoder tuned"


def unit_vectors(encoder: Encoder, sequences: Sequences) -> Tensor:
    """``[tokens, width]``: the vector of the unit in which each token begins."""
    return _vectors_at(encoder, sequences, sequences.tokens.starts)


def word_vectors(encoder: Encoder, sequences: Sequences) -> Tensor:
    """``[words, 2 * width]``: the vectors of each word's first and last unit."""
    words = sequences.batch.located.sentences(sequences.first, sequences.first + len(sequences.tokens.bounds) - 1)
    return _vectors_at(encoder, sequences, np.stack([words.starts, words.ends - 1], 1)).flatten(1)


def _vectors_at(encoder: Encoder, sequences: Sequences, positions: Array) -> Tensor:
    units, vectors = encoder.encoded(sequences)
    found = np.searchsorted(units.ends, positions, "right")
    # Whitespace in a given word belongs to no unit, and reads as zeros.
    if (is_space := np.append(units.starts, np.iinfo(np.int64).max)[found] > positions).any():
        found[is_space], vectors = len(vectors), functional.pad(vectors, (0, 0, 0, 1))
    return vectors[upload_integers(found, vectors.device)]


def dropped_in_training(module: nn.Module, values: Tensor, share: float = _DROPOUT) -> Tensor:
    """Dropout, only in training mode with gradients enabled. Inference never gets it, even in training mode."""
    return dropped(values, share * (module.training and torch.is_grad_enabled()))
