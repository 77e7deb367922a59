"""``Pipeline.loss`` and ``Pipeline.extend``, for users who write their own training loop."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.runtime.runner import Runner, Wanted
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS, gold_batch
from ltptorch.text.batch import Batch, RunOptions


def mean_loss(runner: Runner, examples: Sequence[Example], wanted: Wanted) -> Tensor:
    runner = _for_training(runner)
    losses, batches = [], dict[tuple[int, ...], Batch]()
    for stage, own in _work(runner, examples, wanted):
        # Stages with the same examples share a batch, and with it the work of a shared part.
        if (key := tuple(map(id, own))) not in batches:
            batches[key] = gold_batch(own, runner.options)
        losses.append(stage.loss(own, batches[key]).float() / len(own))
        stage.forget_weights()  # A fused optimiser's step would not bump the version counters.
    return torch.stack(losses).sum()


def extend_stages(runner: Runner, examples: Sequence[Example], wanted: Wanted) -> None:
    for stage, own in _work(_for_training(runner), [each for each in examples if not each.is_rehearsal], wanted):
        stage.extend(own)


def _for_training(runner: Runner) -> Runner:
    """Training always reads text in the default mode, and without a dictionary."""
    return Runner(runner.stages, RunOptions(backend=runner.options.backend, threads=1))


def teaches(example: Example, task: str) -> bool:
    """Whether the example has labels for the task. Entities count for the segmenter: they show where words end."""
    shows_ends = task == "seg" and example.words is None and bool(example.entities) and task not in example.untaught
    return shows_ends or TASKS[task].is_labelled(example)


def _work(runner: Runner, examples: Sequence[Example], wanted: Wanted) -> list[tuple[Stage, list[Example]]]:
    """Each stage with the examples that have labels for it, and with the layers that it reads."""
    work, stages = [], runner.stages
    for task in wanted or stages.tasks:
        own = [each for each in examples if (teaches(each, task) if wanted else TASKS[task].is_labelled(each))]
        if wanted and not (own and task in stages.tasks):
            raise LtpTorchError(
                f"The task {task!r} needs a stage in the model and labels in the sentences, and lacks one of them. "
                "Leave it out of tasks."
            )
        if own:
            work.append((stages[task], with_layers(own, stages[task].needs, runner)))
    if not work:
        raise LtpTorchError(
            f"The sentences have no labels for this model's tasks ({', '.join(stages.tasks)}). Give labelled sentences."
        )
    return work
