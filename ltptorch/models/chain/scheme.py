"""What a chain labels and what its labels mean, wherever its scores come from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.rules import Rules
from ltptorch.features.templates import DIALECTS
from ltptorch.models.settings import Settings
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Tokens

LTP_DIALECTS = ("ltp3", "ltp4")


class Supervised(NamedTuple):
    """Training targets, with one sentence for each example."""

    sequences: Sequences
    allowed: Array
    """``[tokens, labels]``: the labels that agree with the corpus. Partial labels allow several."""


@dataclass(frozen=True, kw_only=True)
class Scheme(Settings):
    """A chain's tokens, labels and rules. It has no weights and never changes, so it is its stage's settings."""

    task: ClassVar[str]
    dialect: str = "full"
    """Whose conventions it follows: a key of ``DIALECTS``."""

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.labels

    @property
    def is_ltp(self) -> bool:
        return self.dialect in LTP_DIALECTS

    @property
    def last_tie_goes_high(self) -> bool:
        return DIALECTS[self.dialect].last_tie_goes_high

    def rules(self, exact: bool = False) -> Rules:
        """The label paths that are allowed."""
        raise NotImplementedError

    def sequences(self, batch: Batch) -> Sequences:
        """The tokens to label, with the masks that the text and the dictionary put on their labels."""
        raise NotImplementedError

    def choices(self, sequences: Sequences, marginals: Callable[[], Array]) -> Array:
        """The masks to decode under, where they depend on how sure the model is under those of ``sequences``."""
        return sequences.choices

    def store(self, batch: Batch, sequences: Sequences, path: Array) -> None:
        """Set the task's layer from each token's label."""
        raise NotImplementedError

    def confidence(self, sequences: Sequences, by_token: Array) -> Array:
        """From the probability of each token's label to that of each item in the layer just stored."""
        return by_token

    def located(self, sequences: Sequences) -> Tokens:
        """Where the tokens lie in the batch's text."""
        return sequences.tokens

    # Training.

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        raise NotImplementedError

    def labels_for(self, examples: Sequence[Example]) -> list[str]:
        """The chain's labels that the examples need."""
        return TASKS[self.task].labels_in(examples)

    def stand_in(self) -> Tensor | None:
        """The mixture of existing labels from which a new label is initialised, or ``None`` to start at zero."""
        return torch.full([len(self.labels)], 1 / len(self.labels)) if self.labels else None

    def conventions(self, gold: Supervised) -> dict[str, tuple[str, ...]]:
        """New values for the fields that are derived from the corpus instead of trained."""
        return {}

    def lexicon_entries(self, examples: Sequence[Example], longest: int) -> Iterable[tuple[str, int]]:
        """The strings of the corpus that a lexicon feature should know, each with the bit that marks its class."""
        return ()


def least_within(probabilities: Array, tokens: Tokens, starts: Array, ends: Array) -> Array:
    """For each span, the lowest probability among the tokens that it overlaps."""
    edges = np.stack([np.searchsorted(tokens.ends, starts, "right"), np.searchsorted(tokens.starts, ends)], 1)
    return np.minimum.reduceat(np.append(probabilities, 1.0), edges.ravel())[::2] if len(starts) else np.zeros(0)
