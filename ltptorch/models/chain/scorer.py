"""Where a chain's scores come from: a module from tokens to emissions."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.errors import LtpTorchError
from ltptorch.models.settings import Settings
from ltptorch.models.stored import StoredModule
from ltptorch.native.transfer import upload
from ltptorch.text.sequences import Sequences


class PaddedTokens(NamedTuple):
    """A batch of sentences, as a scorer's ``forward`` gets them by default."""

    hashes: Tensor
    """``[sentences, time]``: a 64-bit hash of each token's text, in simplified script and one width. Padding is 0."""
    lengths: Tensor
    """``[sentences]``, on the CPU, as ``pack_padded_sequence`` wants them. None is 0."""
    mask: Tensor
    """``[sentences, time]``: true at the tokens. ``scores[mask]`` drops the padding."""


class Scorer(StoredModule):
    """A module from tokens to their labels' scores, ``[tokens, labels]``, with the sentences end to end.

    A subclass names its ``kind``, builds its layers from ``settings.labels``, and writes ``forward``. ``new_chain``
    makes a stage of it, which adds the transitions, the rules, dictionaries, the loss and confidence.
    """

    trainer: ClassVar[str | None] = "gradient"
    """Names its row in the table of trainers. ``None`` leaves that to the stage."""

    def inputs(self, sequences: Sequences) -> Any:
        """What ``forward`` takes. Override it to read more, such as ``sequences.tokens.spans.strings()``."""
        lengths = np.diff(sequences.tokens.bounds)
        lengths = lengths[lengths > 0]
        mask = np.arange(lengths.max()) < lengths[:, None]
        hashes = np.zeros(mask.shape, np.int64)
        hashes[mask] = sequences.tokens.spans.hashes()[0]
        return PaddedTokens(upload(hashes, self.device), torch.from_numpy(lengths), upload(mask, self.device))

    def remix(self, mixture: Tensor) -> None:
        """Change the label set, by multiplying the output weights by ``mixture``, ``[old labels, new labels]``."""
        raise LtpTorchError(
            f"The {self.kind} scorer cannot change its labels. Make a new stage with all of them, or write its remix()."
        )

    def set_labels(self, labels: Sequence[str], mixture: Tensor) -> None:
        self.remix(mixture)
        self.change_settings(labels=tuple(labels))

    def extend(self, sequences: Sequences) -> None:
        """Add the features or words of these tokens, without changing any score."""

    @property
    def batch_size(self) -> int | None:
        """As ``Stage.batch_size``."""
        return None

    def summary(self) -> tuple[str, str]:
        """Its features and size in words, for ``ltptorch info``."""
        return self.kind, f"{sum(each.numel() for each in self.parameters()):,} weights"


class SumScorer(Scorer):
    """The sum of two scorers, of which only the first learns. The second keeps its own labels."""

    kind = "summed-scores"
    parts = ("tuned", "frozen")

    def __init__(self, settings: Settings, tuned: Scorer, frozen: Scorer) -> None:
        super().__init__(settings)
        self.tuned, self.frozen = tuned, frozen.requires_grad_(False)
        self.trainer = tuned.trainer  # type: ignore[misc]

    def inputs(self, sequences: Sequences) -> tuple[Any, Any]:
        return self.tuned.inputs(sequences), self.frozen.inputs(sequences)

    def forward(self, inputs: tuple[Any, Any]) -> Tensor:
        mixture = self.from_settings(("mixture", self.device), lambda: upload(self.mixture().numpy(), self.device))
        return self.tuned(inputs[0]) + self.frozen(inputs[1]).float() @ mixture  # type: ignore[no-any-return]

    def mixture(self) -> Tensor:
        """``[the frozen scorer's labels, the sum's]``. A label that it lacks gets the mean of its scores."""
        same = same_labels(self.frozen.settings.labels, self.settings.labels)
        return torch.where(same.any(0), same, 1 / len(same))

    def set_labels(self, labels: Sequence[str], mixture: Tensor) -> None:
        self.tuned.set_labels(labels, mixture)
        self.change_settings(labels=tuple(labels))

    def extend(self, sequences: Sequences) -> None:
        self.tuned.extend(sequences)

    @property
    def batch_size(self) -> int | None:
        return self.tuned.batch_size

    def summary(self) -> tuple[str, str]:
        features, size = self.tuned.summary()
        return features, f"{size}, {self.frozen.summary()[1]}"


def same_labels(old: Sequence[str], new: Sequence[str]) -> Tensor:
    """``[old, new]``: 1 where the two are the same label."""
    return torch.tensor([[float(one == other) for other in new] for one in old]).view(len(old), len(new))
