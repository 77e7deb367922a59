"""The actor class for Ray Data's ``map_batches``."""

import copy
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from torch import nn

from ltptorch.errors import LtpTorchError
from ltptorch.pipeline import Pipeline, load, runner_of
from ltptorch.render.json_lines import json_line
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import checked_tasks


class Annotator:
    """Adds a column to a batch: each text's JSON record, as ``predict`` writes it. A bad text's has an ``error``.

    Args:
        model: a loaded ``Pipeline``, which Ray carries to workers that share no disk with the driver, or a path that
            every worker can read.
        column: the column of texts.
        output: the column to add.
        device: by default the actor's GPU, if Ray gave it one.
    """

    def __init__(
        self,
        model: Pipeline | str | os.PathLike[str] = "base",
        column: str = "text",
        tasks: Iterable[str] | None = None,
        output: str = "analysis",
        device: str = "auto",
    ) -> None:
        self._runner = on_worker(runner_of(model if isinstance(model, Pipeline) else load(model)), device)
        self._column, self._tasks, self._output = column, None if tasks is None else checked_tasks(tasks), output

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        if self._column not in batch:
            raise LtpTorchError(f"The dataset has no column {self._column!r}. Name one of: {', '.join(batch)}.")
        docs = self._runner.pipe(list(batch[self._column]), self._tasks, keep_errors=True)
        return {**batch, self._output: np.array([json_line(doc, {}).decode().rstrip() for doc in docs], object)}


def on_worker(runner: Runner, device: str, threads: int = 1) -> Runner:
    """A runner with as many threads as Ray has reserved cores. The caller's stages stay where they are."""
    target = find_device(device)
    if target.type != "cpu" or any(stage.device.type != "cpu" for stage in runner.stages.loaded()):
        moved = nn.ModuleDict(copy.deepcopy({task: runner.stages[task] for task in runner.stages.tasks})).to(target)
        runner = Runner.of(dict(moved.items()), runner.options)
    return runner.with_options(threads=threads)
