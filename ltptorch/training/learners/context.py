"""The interface between a training run and its trainers."""

import copy
import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch

from ltptorch.models.chain.hashed_features import HashedFeatures
from ltptorch.models.stage import Stage
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.runtime.own_loop import teaches
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.learner import Learner
from ltptorch.training.options import Options

_log = logging.getLogger(__name__)

# For each task that a learner is to train, its examples.
Corpora = Mapping[str, Sequence[Example]]


@dataclass
class Context:
    options: Options
    device: torch.device
    base: Mapping[str, Stage]
    stages: Mapping[str, Stage]
    """The base's stages, with those that this run has trained so far in their place."""
    pace: float = 1.0
    """Scales the learning rates of a joint learner."""

    def filled(self, examples: Sequence[Example], tasks: Collection[str]) -> list[Example]:
        """The examples with the layers of these tasks, from this run's stages where the corpus lacks them."""
        return with_layers(examples, tasks, Runner.of(self.stages))

    def features(self, task: str) -> str:
        """``ltp`` or ``full``. Unless the user has chosen, a model keeps to the family that it starts from."""
        stages = [self.base[task]] if task in self.base else self.base.values()
        return self.options.features or ("ltp" if any(stage.is_ltp for stage in stages) else "full")

    def start(self, task: str) -> Any:
        """A copy of the base's stage, if it is of the task's usual kind and has the features that are wanted."""
        stage = self.base.get(task)
        if stage is None or not stage.kind == stage.trainer == TASKS[task].stage_kind:
            return None
        if (features := stage.find(HashedFeatures)) and features.settings.arch:
            return None
        if self.features(task) == "ltp" and not stage.is_ltp:
            _log.info(f"{task}: the base model's features are not LTP's, so this stage starts from nothing.")
            return None
        return copy.deepcopy(stage)


class Trainer(NamedTuple):
    """One way of training. A stage's class names its own in ``trainer``."""

    learner: Callable[[Context, Corpora], Learner]
    """Chooses the model to start from, grows it for the corpus, and sets up its training."""
    tuning: Any
    """The default hyperparameters, as a dataclass."""
    rehearsed: int = 0
    """How many general sentences a small corpus is mixed with, by default."""
    is_joint: bool = False
    """Whether one learner takes all the tasks that use this trainer. Otherwise each task gets its own."""
    shared: Callable[[Options, Mapping[str, Stage]], Collection[str]] = lambda options, base: ()
    """The base's tasks whose answers change with the weights that it trains."""
    check: Callable[[str, Sequence[Example], Collection[str]], None] = lambda task, examples, tasks: None
    """Refuses a corpus before any stage has been trained. It is told which tasks the finished model will have."""
    refusal: Callable[[str, Options, Mapping[str, Stage]], str | None] = lambda task, options, base: None
    """Why it cannot train a task with these options and this base model, if it cannot."""


def corpora_of(examples: Sequence[Example], tasks: Collection[str]) -> Corpora:
    return {task: [example for example in examples if teaches(example, task)] for task in tasks}
