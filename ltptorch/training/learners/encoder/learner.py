"""One learner for all the heads on an encoder. A sentence teaches every head that it has labels for, in one pass."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.spans import offsets_of
from ltptorch.training.learners.gradient import AdamWLearner
from ltptorch.training.learners.learner import Step
from ltptorch.training.options import Amount, Count

# The fewest steps in an epoch. A small corpus gets smaller minibatches, so that the heads get enough updates.
_FEWEST_STEPS = 48
# Length bucketing: this many minibatches' worth of sentences are sorted by subword count together, to reduce padding.
_STEPS_IN_A_POOL = 100
# An epoch draws one rehearsed sentence for this many of the corpus's, and no fewer than the second number.
_OWN_FOR_EACH_REHEARSED, _FEWEST_REHEARSED = 3, 30
# Trained heads need few epochs: the cube root of this over an epoch's characters, which is 5 for 300 sentences.
_FINE_TUNING = 1_400_000
_FEWEST_EPOCHS = {"adapter": 2, "whole": 2, "heads": 6}
_MOST_EPOCHS, _LARGEST_GRADIENT = 20, 1.0
# The learning rate multiplier for CRF transitions. Each is a single weight, so they learn more slowly than emissions.
_TRANSITION_RATE = 10


@dataclass(frozen=True)
class EncoderTuning:
    characters_seen: Count = 800_000
    """Sets the default number of epochs, unless heads are being fine-tuned together with their encoder."""
    characters: Count = 448
    """The largest minibatch, in characters."""
    learning_rate: Amount = 8e-4
    """For the LoRA adapter."""
    head_rate: Amount = 1.5e-3
    weight_decay: Amount = 0.01
    rank: Count = 16
    layers: Count = 10
    """How many of the top layers get the adapter."""
    tune: Literal["adapter", "whole", "heads"] = "adapter"
    """With ``heads`` the encoder is frozen, and only the first epoch has to run it."""
    whole_rate: Amount = 4e-5
    """The learning rate of the encoder's own weights, with ``tune="whole"``."""


class Lesson(NamedTuple):
    example: Example
    tasks: tuple[str, ...]


class EncoderLearner(AdamWLearner):
    tuning: EncoderTuning
    resumes_within_epoch, warm_up = True, 0.05

    def __init__(
        self,
        heads: Mapping[str, Stage],
        encoder: Encoder,
        lessons: Sequence[Lesson],
        tuning: EncoderTuning,
        device: torch.device,
        has_new_heads: bool = True,
    ) -> None:
        self._heads = nn.ModuleDict(heads).to(device)
        super().__init__(self._heads, tuning)
        self._lessons = sorted(lessons, key=lambda lesson: lesson.example.is_rehearsal)
        self._own = sum(not lesson.example.is_rehearsal for lesson in lessons)
        self._drawn = min(max(self._own // _OWN_FOR_EACH_REHEARSED, _FEWEST_REHEARSED), len(lessons) - self._own)
        texts = [lesson.example.text for lesson in self._lessons]
        self._sizes = np.array(list(map(len, texts)))
        readable = [text.lower().encode("utf-8", "replace").decode() for text in texts]
        self._widths = np.array([len(encoder.pieces.tokeniser.encode(text)) for text in readable])
        characters = self._sizes[: self._own + self._drawn].sum()
        self._step_size = min(tuning.characters, characters / _FEWEST_STEPS)
        is_fine_tune = not has_new_heads and tuning.tune != "heads"
        epochs = (_FINE_TUNING / characters) ** (1 / 3) if is_fine_tune else tuning.characters_seen / characters
        self.default_epochs = min(max(round(epochs), _FEWEST_EPOCHS[tuning.tune]), _MOST_EPOCHS)
        self._position = torch.zeros(2, dtype=torch.int64)
        """The epoch under way, and how many of its steps are done."""

    def rate_of(self, name: str) -> float:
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
                steps += _cut(pool[np.argsort(self._widths[pool], kind="stable")], self._sizes, self._step_size)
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
            nn.utils.clip_grad_norm_(self.trained.values(), _LARGEST_GRADIENT)
            self.descend((number - 1 + (index + 0.5) / len(steps)) / epochs)
            self._position[0], self._position[1] = number, index + 1
            yield Step(loss.detach(), len(batch.spans.codes), progress)

    def models(self) -> dict[str, Stage]:
        """The stages themselves, since a copy of the encoder is large. Further training changes them."""
        return dict(self._heads.eval().items())  # type: ignore[arg-type]

    def state(self) -> dict[str, Tensor]:
        return super().state() | {"position": self._position}


def _cut(members: Array, sizes: Array, budget: float) -> list[Array]:
    """Consecutive runs of about ``budget`` characters."""
    starts = offsets_of(sizes[members])[:-1] // budget
    return np.split(members, np.flatnonzero(np.diff(starts)) + 1)
