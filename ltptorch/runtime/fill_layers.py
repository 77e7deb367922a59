"""Filling in, with a model's own answers, the layers that a later stage reads and its corpus lacks."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS


def with_layers(examples: Sequence[Example], tasks: Collection[str], runner: Runner) -> list[Example]:
    """The examples, all with words and word labels for the ``tasks``. Gold labels are kept, even among unknown ones."""
    filled = list(examples)
    for task in (task for task in TASKS.values() if task.name in tasks):
        layer = task.layers[0].name
        lacking = [index for index, each in enumerate(filled) if (value := each.layer(layer)) is None or None in value]
        if lacking and task.name not in runner.stages:
            raise LtpTorchError(
                f"{filled[lacking[0]].where}: this sentence has no {task.title}, which a later stage reads, "
                "and no model is there to supply them. Add them, or train --from base."
            )
        for index, answer in zip(lacking, answers_of(runner, task.name, [filled[index] for index in lacking])):
            gold = filled[index].layer(layer) or [None] * len(answer)
            filled[index] = filled[index].replace(**{layer: [known or found for known, found in zip(gold, answer)]})
    return filled


def with_tags(examples: Sequence[Example], tagger: Stage) -> list[Example]:
    """The examples with the tagger's tags in place of their own."""
    answers = answers_of(Runner.of({"pos": tagger}), "pos", examples)
    return [example.replace(pos=tags) for example, tags in zip(examples, answers)]


def answers_of(runner: Runner, task: str, examples: Sequence[Example]) -> Iterator[list[Any]]:
    """The model's own words for each example's text, or its labels for the example's words."""
    layer = TASKS[task].layers[0]
    if layer.hangs_on == "text":
        return (doc.offsets or [] for doc in runner.pipe((example.text for example in examples), (task,)))
    return (
        getattr(doc, layer.name) for doc in runner.pipe(({"words": example.forms} for example in examples), (task,))
    )
