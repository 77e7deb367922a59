"""Learning by AdamW, and the default learner, which takes its steps on a stage's own ``loss``."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.models.stage import Stage
from ltptorch.models.stored import KINDS
from ltptorch.tasks.table import TASKS, gold_batch
from ltptorch.training.learners.context import Context, Corpora
from ltptorch.training.learners.learner import Learner, Step, minibatches, repeated
from ltptorch.training.options import Amount, Count

_OPTIMISER = "adamw/"


class AdamWLearner(Learner):
    """The learning rate rises linearly over the share ``warm_up`` of the run, and falls to zero along a cosine."""

    warm_up = 0.02

    def __init__(self, module: nn.Module, tuning: Any) -> None:
        self.tuning, self.learning_rate = tuning, 0.0
        self.trained = {name: each for name, each in module.named_parameters() if each.requires_grad}
        by_rate = defaultdict(list)
        for name, parameter in self.trained.items():
            by_rate[self.rate_of(name)].append(parameter)
        self._optimiser = torch.optim.AdamW(
            [{"params": members, "initial_lr": rate} for rate, members in by_rate.items()],
            betas=(0.9, 0.98),
            weight_decay=tuning.weight_decay,
            fused=all(each.device.type in ("cpu", "cuda") for each in self.trained.values()),
        )

    def rate_of(self, name: str) -> float:
        return self.tuning.learning_rate  # type: ignore[no-any-return]

    def descend(self, elapsed: float) -> None:
        """Take a step against the gradients, when the share ``elapsed`` of the run is done."""
        share = min(elapsed / self.warm_up, (1 + math.cos(math.pi * elapsed)) / 2)
        self.learning_rate = share * self.tuning.learning_rate
        for group in self._optimiser.param_groups:
            group["lr"] = share * group["initial_lr"]
        self._optimiser.step()
        self._optimiser.zero_grad()

    def state(self) -> dict[str, Tensor]:
        moments = self._optimiser.state_dict()["state"]
        return {name: each.detach() for name, each in self.trained.items()} | {
            f"{_OPTIMISER}{number}/{name}": tensor for number, own in moments.items() for name, tensor in own.items()
        }

    def restore(self, saved: Mapping[str, Tensor]) -> None:
        super().restore({name: tensor for name, tensor in saved.items() if not name.startswith(_OPTIMISER)})
        moments = defaultdict[int, dict[str, Tensor]](dict)
        for key in saved:
            if key.startswith(_OPTIMISER):
                _, number, name = key.split("/")
                moments[int(number)][name] = saved[key]
        self._optimiser.load_state_dict(self._optimiser.state_dict() | {"state": dict(moments)})


@dataclass(frozen=True)
class GradientTuning:
    sentences: Count = 16
    """The minibatch size."""
    learning_rate: Amount = 0.02
    weight_decay: Amount = 0.0


class GradientLearner(AdamWLearner):
    default_epochs = 10

    def __init__(self, context: Context, corpora: Corpora) -> None:
        ((task, examples),) = corpora.items()
        kind: Any = KINDS[TASKS[task].stage_kind]
        stage = copy.deepcopy(context.base[task]) if task in context.base else kind.create(examples)
        examples = context.filled(examples, stage.needs)
        stage.extend([each for each in examples if not each.is_rehearsal])
        self.stage, self._examples = stage.to(context.device), repeated(examples)
        super().__init__(stage, context.options.tuned(GradientTuning(), task))

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        self.stage.train()
        for chosen, progress in minibatches(len(self._examples), self.tuning.sentences, random):
            examples = [self._examples[index] for index in chosen]
            loss = self.stage.loss(examples, gold_batch(examples))
            (loss / len(examples)).backward()
            self.descend((number - 1 + progress) / epochs)
            yield Step(loss.detach(), sum(len(each.words or each.text) for each in examples), progress)

    def model(self) -> Stage:
        return copy.deepcopy(self.stage).eval()  # type: ignore[no-any-return]

    def state(self) -> dict[str, Tensor]:
        return super().state() | dict(self.stage.named_buffers())
