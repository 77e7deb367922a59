"""The default trainer: AdamW on a stage's own ``loss``."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS
from ltptorch.tasks.table import TASKS, gold_batch
from ltptorch.training.adamw import ResumableAdamW, warm_cosine
from ltptorch.training.context import Context, Corpora
from ltptorch.training.learner import Learner, Step, minibatches


@dataclass(frozen=True)
class GradientTuning:
    sentences: int = 16
    """The minibatch size."""
    learning_rate: float = 0.02
    weight_decay: float = 0.0


class GradientLearner(Learner):
    default_epochs = 10

    def __init__(self, context: Context, corpora: Corpora) -> None:
        ((task, examples),) = corpora.items()
        kind: Any = KINDS[TASKS[task].stage_kind]
        stage = copy.deepcopy(context.base[task]) if task in context.base else kind.create(examples)
        self._examples = context.filled(examples, stage.needs)
        stage.extend(self._examples)
        self.stage, self.tuning, self.learning_rate = (
            stage.to(context.device),
            context.options.tuned(GradientTuning()),
            0.0,
        )
        self._optimiser = ResumableAdamW(dict(stage.named_parameters()), self.tuning.weight_decay)

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        self.stage.train()
        for chosen, progress in minibatches(len(self._examples), self.tuning.sentences, random):
            examples = [self._examples[index] for index in chosen]
            loss = self.stage.loss(examples, gold_batch(examples))
            (loss / len(examples)).backward()
            self.learning_rate = self.tuning.learning_rate * warm_cosine((number - 1 + progress) / epochs)
            self._optimiser.step(self.learning_rate)
            yield Step(loss.detach(), sum(len(each.words or each.text) for each in examples), progress)

    def model(self) -> Stage:
        return copy.deepcopy(self.stage).eval()  # type: ignore[no-any-return]

    def state(self) -> dict[str, Tensor]:
        return self._optimiser.state() | dict(self.stage.named_buffers())
