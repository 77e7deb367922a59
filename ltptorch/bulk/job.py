"""Analysing files in bounded memory, to standard output or to a file that can be resumed."""

import os
import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO

from tqdm import tqdm

from ltptorch.bulk.journal import Journal, Progress, fingerprint
from ltptorch.bulk.records import Line, Request, results
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import keep_permissions, replacing, reporting
from ltptorch.files.lines import STDIN, BadLine, LineReader
from ltptorch.pipeline import Pipeline
from ltptorch.render.formats import FORMATS
from ltptorch.text.visible import visible

_SECONDS_BETWEEN_RECORDS = 1.0
_ERRORS_SHOWN = 10


class Source:
    """The lines of several files, from where an earlier run got to."""

    def __init__(self, files: Sequence[str], encoding: str | None, start: Progress) -> None:
        self._files, self._encoding, self._start = files, encoding, replace(start)
        self._sizes = [Path(path).stat().st_size if path != STDIN and Path(path).is_file() else None for path in files]
        self.marks: deque[tuple[int, int, int]] = deque()
        """For each line given out and not yet taken off: its file, its number, and the bytes read by then."""
        self._lines = self._read()
        self.ended = False

    def progress_bar(self) -> tqdm:
        total = None if None in self._sizes else sum(size or 0 for size in self._sizes)
        return tqdm(
            total=total,
            unit="B",
            unit_scale=True,
            delay=2,
            smoothing=0.1,
            mininterval=0.5 if sys.stderr.isatty() else 10,
            leave=False,
        )

    def burst(self) -> Iterator[Line]:
        """The next lines, until the input ends or would make us wait, so that a pipe's other end gets its answers."""
        for line in self._lines:
            if line is None:
                return
            yield line
        self.ended = True

    def _read(self) -> Iterator[Line | None]:
        before = 0
        for index, path in enumerate(self._files):
            reader, count = LineReader(path, self._encoding), 0
            done = self._start.line if index == self._start.file else 0
            for chunk in self._chunks(reader) if index >= self._start.file else ():
                for number, line in enumerate(chunk[max(done - count, 0) :], max(done, count) + 1):
                    self.marks.append((index, number, before + reader.position))
                    yield reader.name, number, line
                count += len(chunk)
                if reader.would_wait():
                    yield None
            before += self._sizes[index] or 0

    def _chunks(self, reader: LineReader) -> Iterator[list[str | BadLine]]:
        """Among several files, one that cannot be read on costs only its own rest."""
        try:
            yield from reader.chunks()
        except LtpTorchError as error:
            if len(self._files) == 1:
                raise
            yield [BadLine(str(error))]


def report(error: str, count: int) -> None:
    if count <= _ERRORS_SHOWN:
        # The bar, if it shows, is wiped from the line, and draws itself again below.
        print("\r\x1b[K" * sys.stderr.isatty() + visible(error), file=sys.stderr)


def predict(
    nlp: Pipeline,
    files: Sequence[str],
    request: Request,
    output: Path | None = None,
    model: Any = None,
    resume: bool = False,
    batch_size: int | None = None,
) -> Progress:
    """Write a result for each line. ``model`` is plain data that changes if the model or its options do."""
    if output is None:
        with reporting("standard output", "write"):
            return _write(nlp, files, request, batch_size, sys.stdout.buffer, Progress(), None)
    if output.exists() and not output.is_file():
        with reporting(output, "write"), output.open("wb") as device:
            return _write(nlp, files, request, batch_size, device, Progress(), None)
    journal = Journal(output.resolve() if output.is_symlink() else output, job_identity(files, request, model))
    with (
        reporting(output, "write"),
        os.fdopen(os.open(journal.partial, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666), "r+b") as file,
    ):
        _lock(file, journal.partial)
        keep_permissions(output, journal.partial)
        progress = (journal.resumed() if resume else None) or Progress()
        if progress.lines:
            print(f"Going on after {progress.lines:,} lines.", file=sys.stderr)
        journal.record(progress)
        file.truncate(progress.size)
        file.seek(progress.size)
        _write(nlp, files, request, batch_size, file, progress, journal)
        os.fsync(file.fileno())
    journal.finish()
    return progress


def predict_text(nlp: Pipeline, text: str, request: Request, output: Path | None) -> None:
    ((data, error),) = results(nlp, [("--text", 1, text)], request)
    if error is not None:
        raise LtpTorchError(error)
    data = FORMATS[request.format].head + data + FORMATS[request.format].tail
    with reporting(output or "standard output", "write"):
        if output is None:
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        elif output.exists() and not output.is_file():
            output.write_bytes(data)
        else:
            with replacing(output.resolve()) as file:
                file.write(data)


def job_identity(files: Sequence[str], request: Request, model: Any) -> dict[str, Any]:
    return {"the input": [fingerprint(path) for path in files], "the model": model, "the options": asdict(request)}


def _lock(file: BinaryIO, path: Path) -> None:
    with suppress(ImportError):
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LtpTorchError(
                f"{path}: another job is writing this. Wait for it, or choose another --output."
            ) from None
        except OSError:  # This file system has no locks.
            pass


def _write(
    nlp: Pipeline,
    files: Sequence[str],
    request: Request,
    batch_size: int | None,
    file: BinaryIO,
    progress: Progress,
    journal: Journal | None,
) -> Progress:
    form, source = FORMATS[request.format], Source(files, request.encoding, progress)
    if progress.size == 0:
        file.write(form.head)
    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
    with source.progress_bar() as bar:
        # Results that scroll by on a terminal are their own sign of progress.
        bar.disable = file.isatty() or (STDIN in files and not sys.stderr.isatty())
        while not source.ended:
            for data, error in results(nlp, source.burst(), request, batch_size):
                file.write(data)
                progress.file, progress.line, position = source.marks.popleft()
                progress.lines += 1
                if error is not None:
                    progress.errors += 1
                    report(error, progress.errors)
                if time.monotonic() > due:
                    advance(bar, position)
                    if journal is not None:
                        file.flush()
                        os.fsync(file.fileno())
                        progress.size = file.tell()
                        journal.record(progress)
                    due = time.monotonic() + _SECONDS_BETWEEN_RECORDS
            file.flush()
    file.write(form.tail)
    file.flush()
    return progress


def advance(bar: tqdm, position: int) -> None:
    if bar.n == 0:  # The first step may be a resumed job's earlier work, which must not count towards the rate.
        bar.n = bar.last_print_n = bar.initial = position
    bar.update(position - bar.n)
