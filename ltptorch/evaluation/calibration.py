"""Calibrating a stage's confidence by temperature scaling. Its predictions do not change."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from ltptorch.doc import Doc, docs_of
from ltptorch.evaluation.metrics import Metric, Scoring, metric_for
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS, span_types
from ltptorch.text.batch import Batch

# A temperature is searched for in steps of this factor, and at most this many of them.
_FACTOR, _MOST_STEPS = 1.2, 12


def calibrate(stages: Mapping[str, Stage], task: str, examples: Sequence[Example]) -> None:
    """Give the task's stage the temperature at which its confidence has the least log loss on the examples."""
    runner, stage = Runner.of(stages).with_options(confidence=True), stages[task]
    metric, layer = metric_for(task, Scoring(types=span_types(examples))), TASKS[task].layers[0].name
    examples = [example for example in examples if metric.applies_to(example)]
    if not examples or not set(stage.needs) <= set(stages):
        return
    # One batch serves every trial, so that the earlier stages and an encoder run once.
    batch = Batch([example.text for example in examples], runner.options)
    runner.annotate(batch, (), (task,))
    if layer not in batch.confidence:
        return
    start, given = stage.settings, tuple(TASKS[need].layers[0].name for need in stage.needs)

    def set_temperature(steps: int) -> None:
        # No table depends on it, so none is dropped, as `change_settings` would do.
        stage.settings = replace(start, temperature=round(start.temperature * _FACTOR**steps, 3))

    @cache
    def log_loss(steps: int) -> float:
        set_temperature(steps)
        batch.confidence = {name: probabilities for name, probabilities in batch.confidence.items() if name != layer}
        runner.annotate(batch, given, (task,))
        probabilities, is_right = outcomes(metric, examples, docs_of(batch))
        return float(-np.log(np.where(is_right, probabilities, 1 - probabilities).clip(1e-3)).sum())

    best = 0
    for direction in (1, -1):
        while abs(best) < _MOST_STEPS and log_loss(best + direction) < log_loss(best):
            best += direction
    set_temperature(best)


def outcomes(metric: Metric, examples: Iterable[Example], docs: Iterable[Doc]) -> tuple[Array, Array]:
    """For each item that was found, its confidence and whether it is right. Of an arc, only the head counts."""
    probabilities, is_right = [], []
    for example, doc in zip(examples, docs):
        stated = [
            probability for sentence in doc.sentences for probability in (sentence.confidence or {})[metric.layer]
        ]
        gold, found = metric.compare(example.replace(deprels=None), doc)
        probabilities += [stated[index] for index in found.values()]
        is_right += [item in gold for item in found]
    return np.array(probabilities), np.array(is_right, bool)
