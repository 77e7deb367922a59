"""The host's share of a run on a GPU, measured without one: reading, cutting units, preparing uploads and writing.

Each stage's answers are recorded on the CPU first, and then played back in place of the device's work.
"""

import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

import ltptorch
from benchmarks.timing import timed
from ltptorch.bulk import job
from ltptorch.bulk.records import Request
from ltptorch.decode.packing import longest_first
from ltptorch.features.device_tokens import on_device
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload_integers
from ltptorch.pipeline import runner_of
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences

_BATCH, _NAP = 1 << 20, 1e-5
_NO_DEVICE = torch.device("meta")


class _SkippingTheDevice(TorchFunctionMode):
    """Torch imitates each operation on ``meta`` in slow Python, which is no part of a run on a GPU."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        only_describes = function.__name__ in ("__len__", "__get__", "dim", "unbind")
        if not only_describes and isinstance(args[0], Tensor) and args[0].is_meta:
            return args[0]
        return function(*args, **(kwargs or {}))


def _played_back(answers: Array, sequences: Sequences) -> Array:
    with _SkippingTheDevice():
        on_device(sequences.tokens, sequences.batch, _NO_DEVICE)
        longest_first(sequences.tokens.bounds, _NO_DEVICE)
        for array in (sequences.choices, *(sequences.tags or ())[:1]):
            upload_integers(array, _NO_DEVICE)
    return answers.copy()


@contextmanager
def host_job(sentences: Sequence[str], output: Path = Path(os.devnull)) -> Iterator[Callable[[], object]]:
    """A job from a file of these sentences, which must fit one batch, to ``jsonl``."""
    runner = runner_of(ltptorch.load(threads=1))
    batch = Batch(sentences)
    for task in runner.stages.tasks:
        stage = runner.stages[task]
        sequences = stage.sequences(batch)
        stage.store(batch, sequences, answers := stage.answers(sequences))
        stage.answers = partial(_played_back, answers)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.txt").write_text("\n".join(sentences), encoding="utf-8")
        yield partial(job.predict, runner, [f"{folder}/in.txt"], Request(), output, batch_size=_BATCH)


def host_seconds(sentences: Sequence[str]) -> float:
    with host_job(sentences) as run:
        run()
        return timed(lambda _: run())(None)


def share_outside_the_gil(sentences: Sequence[str]) -> float:
    """The share of the job's time during which the GIL is free.

    A second thread sleeps for a moment again and again. It needs the GIL to wake, so it oversleeps while that is held.
    """
    naps: list[float] = []
    done = threading.Event()

    def nap() -> None:
        while not done.is_set():
            start = time.perf_counter()
            time.sleep(_NAP)
            naps.append(time.perf_counter() - start)

    with host_job(sentences) as run:
        run()
        (sleeper := threading.Thread(target=nap)).start()
        for _ in range(10):
            run()
        done.set()
        sleeper.join()
    usual = statistics.median(naps)
    return sum(min(each, usual) for each in naps) / sum(naps)
