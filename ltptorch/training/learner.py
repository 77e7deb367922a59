"""What the training loop needs of each way of learning a stage."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from torch import Tensor

from ltptorch.models.stage import Stage

Trained = TypeVar("Trained", bound=Stage)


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

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        """Train for epoch ``number``, from 1, of ``epochs``."""
        raise NotImplementedError

    def model(self) -> Stage:
        """The stage as it would be saved now. Later training does not change it."""
        raise NotImplementedError

    def state(self) -> dict[str, Tensor]:
        """Every tensor that training changes, itself and not a copy."""
        raise NotImplementedError


def minibatches(count: int, size: int, random: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """The numbers below ``count``, shuffled, ``size`` at a time, with the share given out so far."""
    order = random.permutation(count)
    for start in range(0, count, size):
        yield order[start : start + size], min((start + size) / count, 1.0)


def with_weights(stage: Trained, **weights: Tensor) -> Trained:
    """A stage like this one, with other parameters."""
    return type(stage)(copy.deepcopy(stage.settings), dict(stage.named_buffers()) | weights)
