"""``predict --ray``: the same job over a pool of Ray actors, each with a pipeline.

Only the driver's machine touches files. It cuts the input into numbered parts, and writes each part's records whole,
under the part's own name. So order, retries and reruns change nothing, and a resumed job skips the parts that it has.
"""

import json
import os
import pickle
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ltptorch.bulk.actor_pool import RETRIES, ActorPool, actor_pool
from ltptorch.bulk.annotator import on_worker
from ltptorch.bulk.job import advance, job_identity, report
from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.records import Request, outputs_for
from ltptorch.bulk.source import Source, regrouped
from ltptorch.bulk.start_ray import on_ray
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import remove_drafts, replacing, reporting
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.thread_pool import in_order

# About a second of an actor's work.
_PART_CHARACTERS = 1 << 18
_PARTS_IN_A_GPU_BATCH = 4
_PART_NAME = re.compile(r"part-\d{9}\.(jsonl|parquet)")


class _Worker:
    def __init__(self, runner: Runner, request: Request, device: str, threads: int, batch_size: int | None) -> None:
        self._runner, self._request = on_worker(runner, device, threads), request
        self._batch_size = batch_size or self._runner.batch_size(request.tasks)

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        """A batch may be less than a part or several, so records go back to their parts by counting lines."""
        parts = [pickle.loads(chunks) for chunks in batch["chunks"]]
        batches = regrouped(chain.from_iterable(parts), self._batch_size)
        jobs = (partial(outputs_for, self._runner, self._request, chunks) for chunks in batches)
        outputs = chain.from_iterable(in_order(jobs, self._runner.threads(self._request.tasks)))
        data = b"".join(output.data for output in outputs)
        line_ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
        ends = line_ends[np.cumsum([sum(len(chunk.lines) for chunk in part) for part in parts]) - 1].tolist()
        return {
            "part": batch["part"],
            "position": batch["position"],
            "records": [data[start:end] for start, end in pairwise([0, *ends])],
        }


def _part_name(number: int) -> str:
    return f"part-{number:09d}.jsonl"


class _Reader:
    """Runs on the driver's machine. Yields the input's parts, skipping the finished ones named in ``have``."""

    def __init__(
        self, folder: Path, files: Sequence[str], request: Request, have: frozenset[str], part_size: int
    ) -> None:
        os.chdir(folder)
        self._files, self._request, self._have = files, request, have
        self._part_size = part_size

    def __call__(self, batch: Any) -> Iterator[dict[str, Any]]:
        source, number = Source(self._files, self._request.open, Progress(), self._part_size), 0
        while not source.ended:
            for part in source.burst():
                if _part_name(number) not in self._have:
                    yield {"part": [number], "position": [part.position], "chunks": [pickle.dumps(part.chunks)]}
                number += 1


def predict(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    output: Path,
    model: Any,
    resume: bool,
    batch_size: int | None,
    address: str,
    device: str,
    actors: int | None,
) -> Progress:
    """``output`` appears, as a folder of parts, only when it is whole."""
    journal, progress = Journal(output, job_identity(files, request, model)), Progress()
    next(request.open(files[0]).chunks(), None)  # The first file's warnings would be lost on the cluster.
    with parts_folder(journal, resume):
        have = frozenset(path.name for path in journal.partial.iterdir())
        for name in have:
            _count((journal.partial / name).read_bytes(), progress)
        with (
            on_ray(address, "go on with --resume") as ray,
            Source(files, request.open, Progress(), _PART_CHARACTERS).progress_bar() as bar,
        ):
            dataset = _dataset(ray, runner, files, request, batch_size, actor_pool(ray, device, actors), have)
            for batch in dataset.iter_batches(batch_size=None, prefetch_batches=0):
                for number, position, records in zip(*(batch.get(key, ()) for key in ("part", "position", "records"))):
                    if not (path := journal.partial / _part_name(number)).exists():
                        with replacing(path) as file:
                            file.write(records)
                        _count(records, progress)
                    advance(bar, max(int(position), bar.n))
    return progress


@contextmanager
def parts_folder(journal: Journal, resume: bool) -> Iterator[None]:
    """Lock the output and prepare ``journal.partial`` for the parts. On success it is renamed to the output."""
    with reporting(journal.output, "write"):
        journal.output.parent.mkdir(parents=True, exist_ok=True)
    with journal.locked():
        with reporting(journal.output, "write"):
            for folder in filter(Path.exists, (journal.output, journal.partial)):
                is_ours = folder == journal.partial and journal.is_unfinished
                if folder.is_file() or not (is_ours or all(_PART_NAME.search(each.name) for each in folder.iterdir())):
                    raise LtpTorchError(
                        f"{folder} holds something other than an earlier job's parts. "
                        "With --ray, give a new or empty folder as --output."
                    )
            was_recorded = journal.is_unfinished
            journal.starting_point(resume)
            if not (resume and was_recorded):
                shutil.rmtree(journal.partial, ignore_errors=True)
                journal.partial.mkdir()
                journal.record(Progress())
            remove_drafts(journal.partial)
        yield
        shutil.rmtree(journal.output, ignore_errors=True)
        journal.finish()


def _count(records: bytes, progress: Progress) -> None:
    progress.lines += records.count(b"\n")
    for message in re.findall(rb'"sentences":\[\],"error":("(?:[^"\\]|\\.)*")\}\n', records):
        progress.errors += 1
        report(json.loads(message), progress.errors)


def _dataset(
    ray: Any,
    runner: Runner,
    files: Sequence[str],
    request: Request,
    batch_size: int | None,
    pool: ActorPool,
    have: frozenset[str],
) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    ray.data.DataContext.get_current().target_max_block_size = _PART_CHARACTERS
    return (
        ray.data.from_items([0])
        .map_batches(
            _Reader,
            fn_constructor_args=(Path.cwd(), files, request, have, _PART_CHARACTERS),
            batch_size=None,
            compute=ray.data.ActorPoolStrategy(size=1),
            num_cpus=0,
            scheduling_strategy=NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False),
            **RETRIES,
        )
        .map_batches(
            _Worker,
            fn_constructor_args=(runner, request, pool.device, pool.threads, batch_size),
            batch_size=pool.threads * _PARTS_IN_A_GPU_BATCH if pool.has_gpus else 1,  # With GPUs, Ray refuses None.
            **pool.options(ray),
        )
    )
