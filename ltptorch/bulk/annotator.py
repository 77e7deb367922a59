"""What runs in a Ray actor, for ``predict --ray`` and for users' own datasets."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from torch import nn

from ltptorch.bulk.output_stream import whole_file
from ltptorch.bulk.records import Output, Request, outputs_for
from ltptorch.bulk.source import Chunk, regrouped
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import BadLine
from ltptorch.pipeline import Pipeline, load, runner_of
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import checked_tasks


class Worker:
    """A model on this actor's device. The caller's stages stay where they are."""

    def __init__(self, runner: Runner, request: Request, device: str, batch_size: int | None = None) -> None:
        target = find_device(device)
        if target.type != "cpu" or any(stage.device.type != "cpu" for stage in runner.stages.loaded()):
            stages = copy.deepcopy({task: runner.stages[task] for task in runner.stages.tasks})
            runner = Runner.of(dict(nn.ModuleDict(stages).to(target).items()), runner.options)
        self._runner, self._request = runner.with_options(threads=1), request
        self._batch_size = batch_size or runner.batch_size(request.tasks)

    def file_of(self, chunks: Sequence[Chunk]) -> Output:
        """The results for these lines, as the bytes of one whole file."""
        batches = regrouped(chunks, self._batch_size)
        outputs = [output for batch in batches for output in outputs_for(self._runner, self._request, batch)]
        data, lines, analysed, errors = zip(*outputs) if outputs else [()] * 4
        return Output(whole_file(data, self._request), sum(lines), sum(analysed), list(chain.from_iterable(errors)))


class Annotator:
    """For Ray Data's ``map_batches``. It adds a column with each text's JSON record, as ``predict`` writes it.

    A bad text's record has an ``error``.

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
        request = Request(tasks=None if tasks is None else checked_tasks(tasks, may_be_empty=True))
        self._worker = Worker(runner_of(model if isinstance(model, Pipeline) else load(model)), request, device)
        self._column, self._output = column, output

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        if self._column not in batch:
            raise LtpTorchError(f"The dataset has no column {self._column!r}. Name one of: {', '.join(batch)}.")
        texts = [
            str(text) if isinstance(text, str) else BadLine(f"Found {shown(text)} where a text was expected.")
            for text in batch[self._column]
        ]
        records = bytes(self._worker.file_of([Chunk(self._column, 1, texts)]).data).decode().split("\n")[:-1]
        return {**batch, self._output: np.array(records, object)}
