"""``predict --ray``: the same job over a pool of Ray actors, each with a pipeline.

Only the driver's machine touches files. It cuts the input into numbered parts, and writes each part's records whole,
under the part's own name. So order, retries and reruns change nothing, and a resumed job skips the parts that it has.
"""

import json
import logging
import os
import pickle
import re
import secrets
import shutil
import site
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from ltptorch.bulk.annotator import on_worker
from ltptorch.bulk.job import Source, advance, job_identity, report
from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.records import Line, Request, results
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.pipeline import Pipeline

LOCAL = "local"

# About a second of an actor's work.
_PART_CHARACTERS = 1 << 18
_RETRIES = 3
# Ray remembers a token for the life of the process, and would keep it in a home folder that lasts for one job.
_LOCAL_TOKEN = secrets.token_hex(32)
_PART_NAME = re.compile(r"part-\d{9}\.jsonl")


class _Worker:
    def __init__(self, nlp: Pipeline, request: Request, device: str, batch_size: int | None) -> None:
        self._nlp, self._request, self._batch_size = on_worker(nlp, device), request, batch_size

    def __call__(self, batch: Mapping[str, Any]) -> dict[str, Any]:
        done = [
            list(results(self._nlp, pickle.loads(lines), self._request, self._batch_size)) for lines in batch["lines"]
        ]
        return {
            "part": batch["part"],
            "position": batch["position"],
            "records": [b"".join(data for data, _ in each) for each in done],
        }


def _part_name(number: int) -> str:
    return f"part-{number:09d}.jsonl"


class _Reader:
    """Runs on the driver's machine, and gives out the parts that the output does not ``have``."""

    def __init__(
        self, folder: Path, files: Sequence[str], encoding: str | None, have: frozenset[str], part_size: int
    ) -> None:
        os.chdir(folder)
        self._part_size = part_size
        self._files, self._encoding, self._have = files, encoding, have

    def __call__(self, batch: Any) -> Iterator[dict[str, Any]]:
        for number, (lines, position) in enumerate(self._parts()):
            if _part_name(number) not in self._have:
                yield {"part": [number], "position": [position], "lines": [pickle.dumps(lines)]}

    def _parts(self) -> Iterator[tuple[list[Line], int]]:
        source, size, position = Source(self._files, self._encoding, Progress()), 0, 0
        lines: list[Line] = []
        while not source.ended:
            for line in source.burst():
                lines.append(line)
                size, position = size + len(line[2]) + 1, source.marks.pop()[2]
                if size >= self._part_size:
                    yield lines, position
                    size, lines = 0, []
        if lines:
            yield lines, position


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = dict(os.environ)
    os.environ.update(changes)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


@contextmanager
def started(address: str) -> Iterator[Any]:
    """Join a cluster, or start a Ray that stays on this machine.

    Left alone, a local Ray listens on the outside address, reports usage, and asks three clouds' metadata addresses
    where it runs. A home folder with a bootstrap file is what stops the last.
    """
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        environment = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_BACKEND_LOG_LEVEL": "fatal"}
        if address == LOCAL:
            environment |= {
                "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
                "HOME": home,
                "RAY_AUTH_TOKEN": _LOCAL_TOKEN,
                "PYTHONUSERBASE": site.getuserbase(),
            }
            environment["XDG_CACHE_HOME"] = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
        with _environment(environment), redirect_stdout(sys.stderr), warnings.catch_warnings():
            try:
                import ray
                import ray.data
            except ImportError:
                raise LtpTorchError('--ray needs Ray. In the clone, run: pip install ".[ray]"') from None
            warnings.simplefilter("ignore")  # Ray's advice is for those who call it, and our users do not.
            try:
                ray.init(
                    address,
                    logging_level=logging.ERROR,
                    log_to_driver=False,
                    **({"include_dashboard": False} if address == LOCAL else {}),
                )
            except (OSError, ValueError, RuntimeError) as error:
                raise LtpTorchError(
                    f"Ray cannot be reached or started at {address!r} ({str(error).strip().splitlines()[0]}). "
                    "Check the address."
                ) from None
            try:
                yield ray
            finally:
                ray.shutdown()


def predict(
    nlp: Pipeline,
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
    with started(address) as ray, Source(files, request.encoding, Progress()).progress_bar() as bar:
        dataset = _dataset(
            ray,
            nlp,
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
    nlp: Pipeline,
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
    context.target_max_block_size = _PART_CHARACTERS
    logging.getLogger("ray.data").setLevel(logging.ERROR)
    resources = ray.cluster_resources()
    gpus = 0 if device == "cpu" else int(resources.get("GPU", 0))
    if device.startswith("cuda") and not gpus:
        raise LtpTorchError(f'The device {device!r} is not available: this cluster has no GPU. Use "cpu" or "auto".')
    room = gpus or max(int(resources.get("CPU", 1)), 1)
    count = min(actors or room, room)
    print(f"Analysing on {count} Ray actors, each with {'a GPU' if gpus else 'a CPU core'}.", file=sys.stderr)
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
            fn_constructor_args=(nlp, request, "cuda" if gpus else "cpu", batch_size),
            batch_size=None,
            compute=ray.data.ActorPoolStrategy(size=count),
            num_cpus=0 if gpus else 1,
            num_gpus=1 if gpus else 0,
            max_restarts=_RETRIES,
            max_task_retries=_RETRIES,
        )
    )
