"""``predict --ray``: the same job, with a pool of Ray actors in place of the threads.

Only the driver's machine touches files. It cuts the input into parts, and an actor turns each part into the bytes of
one output file. So the workers need no shared disk, and a job keeps its order and is resumed as on one machine.
"""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ltptorch.bulk import job
from ltptorch.bulk.annotator import Worker
from ltptorch.bulk.journal import Journal, Progress, refuse_unless_parts
from ltptorch.bulk.model_choice import ModelChoice
from ltptorch.bulk.records import Output, Request
from ltptorch.bulk.source import Part, Source
from ltptorch.bulk.start_ray import started
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.runner import Runner

_log = logging.getLogger(__name__)

# About a second of a core's work. A GPU's parts are larger.
_PART_CHARACTERS, _GPU_PARTS = 1 << 18, 4
# A GPU is idle unless several threads cut text and write results for it, each with a part of its own.
_CORES_FOR_A_GPU = 4
_RETRIES = 3


def predict(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    output: Path,
    model: Any,
    must_resume: bool,
    batch_size: int | None,
    address: str,
    choice: ModelChoice,
) -> Progress:
    """``output`` appears, as a folder of parts, only when it is whole."""
    request = request.to(output)
    journal = Journal(output, job.job_identity(files, request, [model, "on Ray"]))
    with reporting(output, "write"):
        output.parent.mkdir(parents=True, exist_ok=True)
        if output.exists():
            refuse_unless_parts(output)
    with journal.running(must_resume) as progress:
        parts = _Parts(journal.partial, f".{request.format}{request.compression}", progress.size)
        with started(address) as ray:
            actors = _Actors(ray, runner, request, batch_size, choice.device, choice.threads)
            job.run(Source(files, request.open, progress, actors.part_size), actors, parts, progress, journal)
        journal.finish(journal.partial, progress)
    return progress


class _Parts:
    """A folder with a file for each part. Those that a killed job wrote after its last record are removed."""

    def __init__(self, folder: Path, suffix: str, count: int) -> None:
        self._folder, self._suffix, self._count = folder, suffix, count
        folder.mkdir(exist_ok=True)
        for path in set(folder.iterdir()) - set(map(self._path, range(count))):
            path.unlink()

    def _path(self, number: int) -> Path:
        return self._folder / f"part-{number:09d}{self._suffix}"

    def write(self, data: bytes) -> None:
        with replacing(self._path(self._count)) as file:
            file.write(data)
        self._count += 1

    def flush(self) -> None:
        """Each part is on the disk once it is written."""

    def save(self) -> int:
        return self._count


class _Actors:
    """An actor for each CUDA GPU, or without any, for each core."""

    def __init__(
        self, ray: Any, runner: Runner, request: Request, batch_size: int | None, device: str, most: int | None
    ) -> None:
        gpus, cores = (0 if device == "cpu" else _cuda_gpus(ray)), max(int(ray.cluster_resources().get("CPU", 1)), 1)
        if device.startswith("cuda") and not gpus:
            raise LtpTorchError(
                f'The device {device!r} is not available: this cluster has no CUDA GPU. Use "cpu" or "auto".'
            )
        count = min(most or gpus or cores, gpus or cores)
        reserved = min(_CORES_FOR_A_GPU if gpus else 1, cores // count)
        threads = max(reserved, 1)
        _log.info("Analysing on %d Ray actors, each with %s.", count, "a GPU" if gpus else "a CPU core")
        limits = {"max_concurrency": threads, "max_restarts": _RETRIES, "max_task_retries": _RETRIES}
        kind = ray.remote(num_cpus=reserved, num_gpus=int(bool(gpus)), **limits)(Worker)
        # An actor that is restarted needs the model again, and Ray keeps it only while we hold a reference.
        self._runner = ray.put(runner)
        actors = [kind.remote(self._runner, request, "auto" if gpus else "cpu", batch_size) for _ in range(count)]
        # An actor is listed once more than it has threads, so that its next part is already on the way.
        self._pool = ray.util.ActorPool(actors * (threads + 1))
        self.part_size = _PART_CHARACTERS * (_GPU_PARTS if gpus else 1)

    def __call__(self, parts: Iterator[Part]) -> Iterator[tuple[Part, list[Output]]]:
        sent = deque[Part]()
        for part in parts:
            if not self._pool.has_free():
                yield sent.popleft(), [self._pool.get_next()]
            self._pool.submit(lambda actor, chunks: actor.file_of.remote(chunks), part.chunks)
            sent.append(part)
        while sent:
            yield sent.popleft(), [self._pool.get_next()]


def _cuda_gpus(ray: Any) -> int:
    """Ray's resource "GPU" also counts Apple's and Intel's, so a task asks torch on one of them."""
    count = int(ray.cluster_resources().get("GPU", 0))
    return count if count and ray.get(ray.remote(num_gpus=1, num_cpus=0)(_has_cuda).remote()) else 0


def _has_cuda() -> bool:
    return find_device("auto").type == "cuda"
