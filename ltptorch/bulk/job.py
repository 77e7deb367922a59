"""Analysing files in bounded memory, to standard output or to a file that can be resumed."""

import io
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from tqdm import tqdm

from ltptorch.bulk.journal import Journal, Progress
from ltptorch.bulk.records import Output, Request, outputs_for
from ltptorch.bulk.source import Chunk, Part, Source
from ltptorch.bulk.table_output import table_writer
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import keep_permissions, replacing, reporting
from ltptorch.files.job_identity import fingerprint
from ltptorch.files.lines import STDIN
from ltptorch.render.formats import FORMATS
from ltptorch.render.tables.spreadsheets import csv_head
from ltptorch.runtime.runner import Runner
from ltptorch.runtime.thread_pool import in_order
from ltptorch.text.visible import visible

_SECONDS_BETWEEN_RECORDS = 1.0
_ERRORS_SHOWN = 10
# These formats end in an index of their content, so a part of one cannot be resumed.
_WHOLE_FILES = ("xlsx", "parquet")


def report(error: str, count: int) -> None:
    if count <= _ERRORS_SHOWN:
        # The bar, if it shows, is wiped from the line, and draws itself again below.
        print("\r\x1b[K" * sys.stderr.isatty() + visible(error), file=sys.stderr)


def predict(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    output: Path | None = None,
    model: Any = None,
    resume: bool = False,
    batch_size: int | None = None,
) -> Progress:
    """Write a result for each line. ``model`` is a JSON fingerprint of the model, checked on resuming."""
    if output is None:
        with reporting("standard output", "write"):
            return _write(runner, files, request, batch_size, sys.stdout.buffer, Progress(), None)
    if output.exists() and not output.is_file():
        with reporting(output, "write"), output.open("wb") as device:
            return _write(runner, files, request, batch_size, device, Progress(), None)
    if request.format in _WHOLE_FILES:
        with replacing(output.resolve()) as file:
            return _write(runner, files, request, batch_size, file, Progress(), None)
    journal = Journal(output.resolve() if output.is_symlink() else output, job_identity(files, request, model))
    with journal.locked(), reporting(output, "write"):
        progress = journal.starting_point(resume)
        journal.partial.touch()
        keep_permissions(output, journal.partial)
        if progress.lines:
            print(f"Going on after {progress.lines:,} lines.", file=sys.stderr)
        journal.record(progress)
        with journal.partial.open("r+b") as file:
            file.truncate(progress.size)
            file.seek(progress.size)
            _write(runner, files, request, batch_size, file, progress, journal)
            os.fsync(file.fileno())
        journal.finish()
    return progress


def predict_texts(runner: Runner, texts: list[str], request: Request, output: Path | None) -> None:
    with _writer(data := io.BytesIO(), request, 0) as write:
        for result, _, errors in outputs_for(runner, request, [Chunk("--text", 1, texts)]) if texts else ():
            if errors:
                raise LtpTorchError(errors[0])
            write(result)
    with reporting(output or "standard output", "write"):
        if output is None:
            sys.stdout.buffer.write(data.getvalue())
            sys.stdout.buffer.flush()
        elif output.exists() and not output.is_file():
            output.write_bytes(data.getvalue())
        else:
            with replacing(output.resolve()) as file:
                file.write(data.getvalue())


@contextmanager
def _writer(file: BinaryIO, request: Request, size: int) -> Iterator[Callable[[Any], Any]]:
    """Gives the function that takes each batch's output, and writes what comes before and after them all."""
    if request.format in _WHOLE_FILES:
        with table_writer(file, request) as write:
            yield write
    else:
        form = FORMATS.get(request.format)
        if not size:
            file.write(form.head if form else csv_head(request.layout.names))
        separator = form.separator if form and size <= len(form.head) else b""

        def write_records(data: bytes) -> None:
            nonlocal separator
            if data:
                file.write(data[len(separator) :])
                separator = b""

        yield write_records
        file.write(form.tail if form else b"")
    file.flush()


def job_identity(files: Sequence[str], request: Request, model: Any) -> dict[str, Any]:
    options = {name: value for name, value in vars(request).items() if name != "columns"}
    return {"the input": [fingerprint(path) for path in files], "the model": model, "the options": options}


def _write(
    runner: Runner,
    files: Sequence[str],
    request: Request,
    batch_size: int | None,
    file: BinaryIO,
    progress: Progress,
    journal: Journal | None,
) -> Progress:
    source = Source(files, request.open, progress, batch_size or runner.batch_size(request.tasks))

    def analysed(part: Part) -> tuple[Part, list[Output]]:
        return part, outputs_for(runner, request, part.chunks)

    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
    with _writer(file, request, progress.size) as write, source.progress_bar() as bar:
        # Results that scroll by on a terminal are their own sign of progress.
        bar.disable = file.isatty() or (STDIN in files and not sys.stderr.isatty())
        while not source.ended:
            jobs = (partial(analysed, part) for part in source.burst())
            for part, outputs in in_order(jobs, runner.threads(request.tasks)):
                for output in outputs:
                    write(output.data)
                    count_output(output, progress)
                progress.file, progress.line = part.file, part.last_line
                if time.monotonic() > due:
                    advance(bar, part.position)
                    if journal is not None:
                        file.flush()
                        os.fsync(file.fileno())
                        progress.size = file.tell()
                        journal.record(progress)
                    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
            file.flush()
    return progress


def count_output(output: Output, progress: Progress) -> None:
    progress.lines += output.lines
    for error in output.errors:
        progress.errors += 1
        report(error, progress.errors)


def advance(bar: tqdm, position: int) -> None:
    if bar.n == 0:  # The first step may be a resumed job's earlier work, which must not count towards the rate.
        bar.n = bar.last_print_n = bar.initial = position
    bar.update(position - bar.n)
