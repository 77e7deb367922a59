"""The actor class for Ray Data's ``map_batches``."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.pipeline import Pipeline, load
from ltptorch.render.formats import jsonl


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
        self._nlp = on_worker(model if isinstance(model, Pipeline) else load(model), device)
        self._column, self._tasks, self._output = column, tasks, output

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        if self._column not in batch:
            raise LtpTorchError(f"The dataset has no column {self._column!r}. Name one of: {', '.join(batch)}.")
        docs = self._nlp.pipe(list(batch[self._column]), self._tasks, errors="keep")
        return {**batch, self._output: np.array([jsonl(doc, {}).decode().rstrip() for doc in docs], object)}


def on_worker(nlp: Pipeline, device: str) -> Pipeline:
    """Ray counts one core for an actor, so its pipeline takes one thread."""
    nlp._threads = 1
    return nlp.to(device)
