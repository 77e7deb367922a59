"""What the training loop needs of each way of learning a stage."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import span_types


class Step(NamedTuple):
    loss: Tensor
    """Summed over the step's tokens, and still on the device."""
    tokens: int
    progress: float
    """The share of the epoch that is done."""


class Learner:
    """Making a learner is deterministic, so a resumed run makes it again and restores only ``state``."""

    default_epochs: int
    learning_rate: float
    tuning: Any
    """A dataclass of hyperparameters."""
    resumes_within_epoch = False
    """Whether ``state`` counts the epoch's steps, so that ``epoch`` goes on after those that are done."""

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        """Train for epoch ``number``, from 1, of ``epochs``."""
        raise NotImplementedError

    def model(self) -> Stage:
        """The stage as it would be saved now. Later training does not change it."""
        raise NotImplementedError

    def models(self) -> dict[str, Stage]:
        """The same by task. A learner that trains several stages overrides this, and not ``model``."""
        model = self.model()
        return {model.task: model}

    def state(self) -> dict[str, Tensor]:
        """Every tensor that training changes, itself and not a copy."""
        raise NotImplementedError

    @torch.no_grad()
    def restore(self, saved: Mapping[str, Tensor]) -> None:
        """Go back to what ``state`` once gave."""
        tensors = self.state()
        for name, tensor in saved.items():
            tensors[name].copy_(tensor)


def repeated(examples: Sequence[Example]) -> list[Example]:
    return [example for example in examples for _ in range(example.repeats)]


def marked_types(examples: Sequence[Example]) -> set[str]:
    """The types of span that the examples have, or are known to lack. A model that learns them has no others."""
    return set(span_types(examples)).union(*{example.known_types or () for example in examples})


def minibatches(count: int, size: int, random: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """The numbers below ``count``, shuffled, ``size`` at a time, with the share given out so far."""
    order = random.permutation(count)
    for start in range(0, count, size):
        yield order[start : start + size], min((start + size) / count, 1.0)


def seeded_epoch(learner: Learner, number: int, epochs: int, seed: int) -> Iterator[Step]:
    """An epoch's random numbers depend only on the seed and its number, so a resumed run draws the same ones."""
    random = np.random.default_rng([seed, number])
    torch.manual_seed(int(random.integers(1 << 62)))
    return learner.epoch(number, epochs, random)


def run_epochs(learner: Learner, epochs: int, seed: int) -> None:
    """Train with no dev set, no log and no saved state."""
    for epoch in range(1, epochs + 1):
        for _ in seeded_epoch(learner, epoch, epochs, seed):
            pass
