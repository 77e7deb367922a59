"""``predict --ray`` from Parquet to Parquet. The workers read and write, so no row passes through the driver."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, cast

from ltptorch.bulk.actor_pool import ActorPool, actor_pool
from ltptorch.bulk.annotator import on_worker
from ltptorch.bulk.cluster import parts_folder
from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.records import Request, outputs_for
from ltptorch.bulk.source import Chunk, regrouped
from ltptorch.bulk.start_ray import on_ray
from ltptorch.errors import LtpTorchError
from ltptorch.files.tables.binary import arrow_rows
from ltptorch.files.tables.reader import binary_kind
from ltptorch.render.tables.layout import ROW
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.thread_pool import in_order

_ROWS_AT_ONCE = 4096
# Ray reads and writes in tasks of its own, which would never start if actors held every core.
_SPARE_CORES = 0.125


class _Worker:
    def __init__(self, runner: Runner, request: Request, pool: ActorPool, batch_size: int | None) -> None:
        self._runner, self._request = on_worker(runner, pool.device, pool.threads), request
        self._batch_size = batch_size or self._runner.batch_size(request.tasks)

    def __call__(self, table: Any) -> Iterator[Any]:
        rows = Chunk("a batch", 1, list(arrow_rows(table, cast(str, self._request.field))))
        jobs = (partial(outputs_for, self._runner, self._request, each) for each in regrouped([rows], self._batch_size))
        for output in chain.from_iterable(in_order(jobs, self._runner.threads(self._request.tasks))):
            if output.errors:  # A worker knows neither the row's number nor a place to report it.
                raise LtpTorchError(output.errors[0])
            yield output.data


def predict(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    output: Path,
    batch_size: int | None,
    address: str,
    device: str,
    actors: int | None,
) -> Progress:
    """``output`` appears, as a folder of Parquet files in no order, only when it is whole."""
    if strange := [path for path in files if binary_kind(path) != "parquet" or request.field is None]:
        raise LtpTorchError(f"{strange[0]}: with --ray, Parquet is written only from Parquet. Give that, and --field.")
    columns = {name: kind for name, kind in (request.columns or {}).items() if (name, kind) != (ROW, int)}
    request, journal = replace(request, columns=columns), Journal(output, {})
    with parts_folder(journal, False), on_ray(address, "run it again") as ray:
        pool = actor_pool(ray, device, actors, _SPARE_CORES)
        ray.data.read_parquet([str(Path(path).resolve()) for path in files], file_extensions=None).map_batches(
            _Worker,
            fn_constructor_args=(runner, request, pool, batch_size),
            batch_size=_ROWS_AT_ONCE,
            batch_format="pyarrow",
            **pool.options(ray),
        ).write_parquet(str(journal.partial.resolve()))
        for number, path in enumerate(sorted(journal.partial.iterdir())):
            path.rename(path.with_name(f"part-{number:09d}.parquet"))
    return Progress()
