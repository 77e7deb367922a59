"""One learner for all the heads on an encoder. A sentence teaches every head that it has labels for, in one pass."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.models.encoder.head import EncoderHead
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.spans import offsets_of
from ltptorch.training.adamw import ResumableAdamW, warm_cosine
from ltptorch.training.learner import Learner, Step

# The fewest steps in an epoch. A small corpus gets smaller minibatches, so that the heads get enough updates.
_FEWEST_STEPS = 48
# Length bucketing: this many minibatches' worth of sentences are sorted by length together, to reduce padding.
_STEPS_IN_A_POOL = 100
_FEWEST_REHEARSED = 30
_FEWEST_EPOCHS = {"adapter": 2, "whole": 2, "heads": 6}
_WARM_UP, _LARGEST_GRADIENT = 0.05, 1.0
# The learning rate multiplier for CRF transitions. Each is a single weight, so they learn more slowly than emissions.
_TRANSITION_RATE = 10


@dataclass(frozen=True)
class EncoderTuning:
    characters_seen: int = 800_000
    """Sets the default number of epochs."""
    characters: int = 448
    """The largest minibatch, in characters."""
    learning_rate: float = 8e-4
    """For the LoRA adapter."""
    head_rate: float = 1.5e-3
    weight_decay: float = 0.01
    rank: int = 16
    layers: int = 10
    """How many of the top layers get the adapter."""
    tune: str = field(default="adapter", metadata={"choices": ("adapter", "whole", "heads")})
    """With ``heads`` the encoder is frozen, and only the first epoch has to run it."""
    whole_rate: float = 4e-5
    """The learning rate of the encoder's own weights, with ``tune="whole"``."""
    rehearsed: int = field(default=1000, metadata={"range": (0, 1_000_000)})
    """How many general sentences a fine-tune on a small corpus replays against forgetting. Each epoch samples them."""


class Lesson(NamedTuple):
    example: Example
    tasks: tuple[str, ...]


class EncoderLearner(Learner):
    resumes_within_epoch = True

    def __init__(
        self,
        heads: Mapping[str, EncoderHead],
        lessons: Sequence[Lesson],
        general: Sequence[Lesson],
        tuning: EncoderTuning,
        device: torch.device,
    ) -> None:
        self.tuning, self.learning_rate, self._lessons = tuning, 0.0, [*lessons, *general]
        self._own, self._drawn = len(lessons), min(max(len(lessons), _FEWEST_REHEARSED), len(general) // 3)
        self._heads = nn.ModuleDict(heads).to(device)
        self._sizes = np.array([len(lesson.example.text) for lesson in self._lessons])
        characters = self._sizes[: self._own + self._drawn].sum()
        self._step_size = min(tuning.characters, characters / _FEWEST_STEPS)
        self.default_epochs = min(max(round(tuning.characters_seen / characters), _FEWEST_EPOCHS[tuning.tune]), 20)
        self._trained = {name: each for name, each in self._heads.named_parameters() if each.requires_grad}
        self._optimiser = ResumableAdamW(
            self._trained, tuning.weight_decay, {name: self._rate_of(name) for name in self._trained}
        )
        self._position = torch.zeros(2, dtype=torch.int64)
        """The epoch under way, and how many of its steps are done."""

    def _rate_of(self, name: str) -> float:
        if ".encoder." in name:
            return self.tuning.learning_rate if ".lora_" in name else self.tuning.whole_rate
        return self.tuning.head_rate * (_TRANSITION_RATE if name.endswith("transitions") else 1)

    def _steps(self, random: np.random.Generator) -> list[Array]:
        """The lessons of each step, which all teach the same tasks and have the same layers."""
        kinds, steps = defaultdict(list), []
        drawn = self._own + random.permutation(len(self._lessons) - self._own)[: self._drawn]
        for index in random.permutation(np.append(np.arange(self._own), drawn)):
            kinds[self._lessons[index].tasks, self._lessons[index].example.words is None].append(index)
        for members in map(np.array, kinds.values()):
            for pool in _cut(members, self._sizes, self._step_size * _STEPS_IN_A_POOL):
                steps += _cut(pool[np.argsort(self._sizes[pool], kind="stable")], self._sizes, self._step_size)
        return [steps[index] for index in random.permutation(len(steps))]

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        steps, seed = self._steps(random), int(random.integers(1 << 60))
        epoch, done = self._position.tolist()
        self._heads.train()
        for index in range(done if epoch == number else 0, len(steps)):
            torch.manual_seed(seed + index)  # A resumed run starts at any step, and must draw the same dropout.
            examples, tasks = (
                [self._lessons[each].example for each in steps[index]],
                self._lessons[steps[index][0]].tasks,
            )
            batch, progress = gold_batch(examples), (index + 1) / len(steps)
            loss = torch.stack([cast(Stage, self._heads[task]).loss(examples, batch) for task in tasks]).sum()
            (loss / self._step_size).backward()
            nn.utils.clip_grad_norm_(self._trained.values(), _LARGEST_GRADIENT)
            share = warm_cosine((number - 1 + (index + 0.5) / len(steps)) / epochs, _WARM_UP)
            self._optimiser.step(share)
            self.learning_rate = share * self.tuning.learning_rate
            self._position[0], self._position[1] = number, index + 1
            yield Step(loss.detach(), len(batch.spans.codes), progress)

    def models(self) -> dict[str, Stage]:
        """The stages themselves, since a copy of the encoder is large. Further training changes them."""
        return dict(self._heads.eval().items())  # type: ignore[arg-type]

    def state(self) -> dict[str, Tensor]:
        return self._optimiser.state() | {"position": self._position}


def _cut(members: Array, sizes: Array, budget: float) -> list[Array]:
    """Consecutive runs of about ``budget`` characters."""
    starts = offsets_of(sizes[members])[:-1] // budget
    return np.split(members, np.flatnonzero(np.diff(starts)) + 1)
