"""``predict --ray``: the same job over a pool of Ray actors, each with a pipeline.

Only the driver's machine touches files. It cuts the input into numbered parts, and writes each part's records whole,
under the part's own name. So order, retries and reruns change nothing, and a resumed job skips the parts that it has.
"""

import json
import logging
import os
import pickle
import re
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ltptorch.bulk.annotator import on_worker
from ltptorch.bulk.job import advance, job_identity, report
from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.records import Request, output_for
from ltptorch.bulk.source import Source, regrouped
from ltptorch.bulk.start_ray import started
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.thread_pool import in_order

# About a second of an actor's work.
_PART_CHARACTERS = 1 << 18
_RETRIES = 3
# A GPU is idle unless several threads read, cut units and write for it, each with a whole batch.
_CORES_FOR_A_GPU, _PARTS_IN_A_GPU_BATCH = 4, 4
_PART_NAME = re.compile(r"part-\d{9}\.jsonl")


class _Worker:
    def __init__(self, runner: Runner, request: Request, device: str, threads: int, batch_size: int | None) -> None:
        self._runner, self._request = on_worker(runner, device, threads), request
        self._batch_size = batch_size or self._runner.batch_size(request.tasks)

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        """A batch may be less than a part or several, so records go back to their parts by counting lines."""
        parts = [pickle.loads(chunks) for chunks in batch["chunks"]]
        batches = regrouped(chain.from_iterable(parts), self._batch_size)
        jobs = (partial(output_for, self._runner, self._request, chunks) for chunks in batches)
        data = b"".join(output.data for output in in_order(jobs, self._runner.threads(self._request.tasks)))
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
    """Runs on the driver's machine, and gives out the parts that the output does not ``have``."""

    def __init__(
        self, folder: Path, files: Sequence[str], encoding: str | None, have: frozenset[str], part_size: int
    ) -> None:
        os.chdir(folder)
        self._files, self._encoding, self._have = files, encoding, have
        self._part_size = part_size

    def __call__(self, batch: Any) -> Iterator[dict[str, Any]]:
        source, number = Source(self._files, self._encoding, Progress(), self._part_size), 0
        while not source.ended:
            for part in source.burst():
                if _part_name(number) not in self._have:
                    yield {"part": [number], "position": [part.position], "chunks": [pickle.dumps(part.chunks)]}
                number += 1


def cuda_gpus(ray: Any) -> int:
    """Ray's resource "GPU" also counts Apple's and Intel's, so a task asks torch on one of them."""
    count = int(ray.cluster_resources().get("GPU", 0))
    return count if count and ray.get(ray.remote(num_gpus=1, num_cpus=0)(_has_cuda).remote()) else 0


def _has_cuda() -> bool:
    return find_device("auto").type == "cuda"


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
    journal = Journal(output, job_identity(files, request, model))
    with reporting(output, "write"):
        for folder in (output, journal.partial):
            if folder.exists() and (
                folder.is_file() or not all(_PART_NAME.search(path.name) for path in folder.iterdir())
            ):
                raise LtpTorchError(
                    f"{folder} holds something other than an earlier job's parts. "
                    "With --ray, give a new or empty folder as --output."
                )
        if not (resume and journal.resumed()):
            shutil.rmtree(journal.partial, ignore_errors=True)
            journal.partial.mkdir(parents=True)
            journal.record(Progress())
        for draft in journal.partial.glob(".*"):
            draft.unlink()
    progress = Progress()
    for path in journal.partial.iterdir():
        _count(path.read_bytes(), progress)
    with started(address) as ray, Source(files, request.encoding, Progress(), _PART_CHARACTERS).progress_bar() as bar:
        dataset = _dataset(
            ray,
            runner,
            files,
            request,
            batch_size,
            device,
            actors,
            frozenset(path.name for path in journal.partial.iterdir()),
        )
        try:
            for batch in dataset.iter_batches(batch_size=None, prefetch_batches=0):
                for number, position, records in zip(
                    batch.get("part", ()), batch.get("position", ()), batch.get("records", ())
                ):
                    if not (path := journal.partial / _part_name(number)).exists():
                        with replacing(path) as file:
                            file.write(records)
                        _count(records, progress)
                    advance(bar, max(int(position), bar.n))
        except ray.exceptions.RayError as error:
            raise LtpTorchError(
                f"The job stopped on the cluster ({str(error).strip().splitlines()[-1]}). "
                "Mend that, then go on with --resume."
            ) from None
    shutil.rmtree(output, ignore_errors=True)
    journal.finish()
    return progress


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
    device: str,
    actors: int | None,
    have: frozenset[str],
) -> Any:
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    context = ray.data.DataContext.get_current()
    context.enable_progress_bars = context.print_on_execution_start = False
    logging.getLogger("ray.data").setLevel(logging.ERROR)
    context.target_max_block_size = _PART_CHARACTERS
    gpus, cores = (0 if device == "cpu" else cuda_gpus(ray)), max(int(ray.cluster_resources().get("CPU", 1)), 1)
    if device.startswith("cuda") and not gpus:
        raise LtpTorchError(
            f'The device {device!r} is not available: this cluster has no CUDA GPU. Use "cpu" or "auto".'
        )
    count = min(actors or gpus or cores, gpus or cores)
    threads = min(_CORES_FOR_A_GPU, cores // count) if gpus else 1
    print(f"Analysing on {count} Ray actors, each with {'a GPU' if gpus else 'a CPU core'}.", file=sys.stderr)
    parts_at_once = max(threads, 1) * _PARTS_IN_A_GPU_BATCH if gpus else 1
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    return (
        ray.data.from_items([0])
        .map_batches(
            _Reader,
            fn_constructor_args=(Path.cwd(), files, request.encoding, have, _PART_CHARACTERS),
            batch_size=None,
            compute=ray.data.ActorPoolStrategy(size=1),
            num_cpus=0,
            scheduling_strategy=here,
            max_restarts=_RETRIES,
            max_task_retries=_RETRIES,
        )
        .map_batches(
            _Worker,
            fn_constructor_args=(runner, request, "auto" if gpus else "cpu", max(threads, 1), batch_size),
            batch_size=parts_at_once,
            compute=ray.data.ActorPoolStrategy(size=count),
            num_cpus=threads,
            num_gpus=1 if gpus else 0,
            max_restarts=_RETRIES,
            max_task_retries=_RETRIES,
        )
    )
