"""Analysing files in bounded memory, to standard output or to a file that can be resumed."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Protocol

from tqdm import tqdm

from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.output_stream import OutputStream, whole_file, writing
from ltptorch.bulk.records import Output, Request, outputs_for
from ltptorch.bulk.source import Chunk, Part, Source
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import keep_permissions, replacing, reporting
from ltptorch.files.job_identity import fingerprint
from ltptorch.files.lines import STDIN
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.thread_pool import in_order
from ltptorch.text.visible import visible

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_RECORDS = 1.0
_ERRORS_SHOWN = 10

# Analyses parts, on threads or on Ray's actors, and gives them back in order.
Workers = Callable[[Iterator[Part]], Iterator[tuple[Part, list[Output]]]]


class Sink(Protocol):
    def write(self, data: Any) -> None: ...

    def flush(self) -> None: ...

    def save(self) -> int:
        """Put all that was written on the disk, and give the size from which a resumed job goes on."""


def predict(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    output: Path | None = None,
    model: Any = None,
    must_resume: bool = False,
    batch_size: int | None = None,
) -> Progress:
    """Write a result for each line. ``model`` is a JSON fingerprint of the model, checked on resuming."""
    request = request.to(output)

    def analysed(part: Part) -> tuple[Part, list[Output]]:
        return part, outputs_for(runner, request, part.chunks)

    def on_threads(parts: Iterator[Part]) -> Iterator[tuple[Part, list[Output]]]:
        return in_order((partial(analysed, part) for part in parts), runner.threads(request.tasks))

    def run_into(stream: OutputStream, progress: Progress, journal: Journal | None = None) -> None:
        source = Source(files, request.open, progress, batch_size or runner.batch_size(request.tasks))
        # Results that scroll by on a terminal are their own sign of progress.
        is_quiet = stream.file.isatty() or (STDIN in files and not sys.stderr.isatty())
        run(source, on_threads, stream, progress, journal, is_quiet)

    if output is None or _is_device(output):
        with reporting(output or "standard output", "write"), _opened(output) as file, writing(file, request) as stream:
            run_into(stream, progress := Progress())
        return progress
    journal = Journal(output.resolve() if output.is_symlink() else output, job_identity(files, request, model))
    with journal.running(must_resume) as progress:
        journal.partial.touch()
        keep_permissions(output, journal.partial)
        with journal.partial.open("r+b") as file:
            file.truncate(progress.size)
            file.seek(progress.size)
            run_into(stream := OutputStream(file, request, progress.size == 0), progress, journal)
            stream.end()
            stream.save()
            if convert := request.writer.convert:
                file.seek(0)
                with replacing(journal.converted) as converted:
                    keep_permissions(output, Path(converted.name))
                    convert(file, converted)
        journal.finish(journal.converted if convert else journal.partial, progress)
    return progress


def predict_texts(runner: Runner, texts: list[str], request: Request, output: Path | None) -> None:
    """Analyse a few texts as one batch, and write them whole."""
    outputs = outputs_for(runner, request, [Chunk("--text", 1, texts)]) if texts else []
    if errors := [error for each in outputs for error in each.errors]:
        raise LtpTorchError(errors[0])
    data = whole_file((each.data for each in outputs), request.to(output))
    opened = _opened(output) if output is None or _is_device(output) else replacing(output.resolve())
    with reporting(output or "standard output", "write"), opened as file:
        file.write(data)
        file.flush()


def _is_device(output: Path) -> bool:
    return output.exists() and not output.is_file()


def _opened(device: Path | None) -> AbstractContextManager[BinaryIO]:
    if device is None:
        return nullcontext(sys.stdout.buffer)
    with reporting(device, "write"):
        return device.open("wb")


def job_identity(files: Sequence[str], request: Request, model: Any) -> dict[str, Any]:
    options = {each.name: getattr(request, each.name) for each in fields(request) if each.name != "columns"}
    return {"the input": [fingerprint(path) for path in files], "the model": model, "the options": options}


def run(
    source: Source, workers: Workers, sink: Sink, progress: Progress, journal: Journal | None, is_quiet: bool = False
) -> None:
    """The one loop of every job: it writes the results in order, and records how far it has got."""
    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
    with source.progress_bar() as bar:
        bar.disable = is_quiet
        while not source.ended:
            for part, outputs in workers(source.burst()):
                for output in outputs:
                    sink.write(output.data)
                    _count(output, progress, bar)
                progress.file, progress.line = part.file, part.last_line
                if time.monotonic() > due:
                    _advance(bar, part.position)
                    if journal is not None:
                        progress.size = sink.save()
                        journal.record(progress)
                    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
            sink.flush()


def _count(output: Output, progress: Progress, bar: tqdm) -> None:
    for error in output.errors[: max(_ERRORS_SHOWN - progress.errors, 0)]:
        if sys.stderr.isatty():
            bar.clear()  # It draws itself again below the message.
        _log.error(visible(error))
    progress.lines += output.lines
    progress.analysed += output.analysed
    progress.errors += len(output.errors)


def _advance(bar: tqdm, position: int) -> None:
    if bar.n == 0:  # The first step may be a resumed job's earlier work, which must not count towards the rate.
        bar.n = bar.last_print_n = bar.initial = position
    bar.update(position - bar.n)
