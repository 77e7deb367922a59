"""The lines of a job's files, cut into parts of about one batch."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ltptorch.bulk.journal import Progress
from ltptorch.bulk.line_contents import field_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import STDIN, BadLine, LineReader
from ltptorch.files.prose import ProseReader
from ltptorch.files.tables.parquet import ParquetRows
from ltptorch.files.tables.reader import FieldReader
from ltptorch.files.tables.rows import TableRow
from ltptorch.text.spans import offsets_of

_log = logging.getLogger(__name__)

OpenFile = Callable[[str], LineReader]


class Chunk(NamedTuple):
    """Consecutive lines of one file."""

    name: str
    first: int
    """The first one's number, from 1."""
    lines: list[Any] | ParquetRows
    """Strings, ``BadLine``s or ``TableRow``s."""


class Part(NamedTuple):
    chunks: list[Chunk]
    file: int
    """Which of the inputs it ends in."""
    position: int
    """About how many bytes of all the inputs have been read by its end."""

    @property
    def last_line(self) -> int:
        return self.chunks[-1].first + len(self.chunks[-1].lines) - 1


class _Gatherer:
    """Joins and cuts chunks into groups of ``size`` characters, or a line more."""

    def __init__(self, size: int) -> None:
        self._size, self._filled, self._chunks = size, 0, list[Chunk]()

    def add(self, chunk: Chunk) -> Iterator[list[Chunk]]:
        name, first, lines = chunk
        sizes = lines.sizes() if isinstance(lines, ParquetRows) else list(map(len, lines))
        # Most chunks fit whole. Finding where to cut one takes longer, and holds the GIL.
        if lines and (filled := self._filled + sum(sizes) + len(lines)) < self._size:
            self._chunks.append(chunk)
            self._filled = filled
            return
        ends, taken = offsets_of(np.array(sizes, np.int64) + 1), 0
        while taken < len(lines):
            stop = min(int(np.searchsorted(ends, ends[taken] + self._size - self._filled)), len(lines))
            self._chunks.append(Chunk(name, first + taken, lines[taken:stop]))
            self._filled, taken = self._filled + ends[stop] - ends[taken], stop
            if self._filled >= self._size:
                yield from self.flush()

    def flush(self) -> list[list[Chunk]]:
        group, self._chunks, self._filled = self._chunks, [], 0
        return [group] if group else []


def regrouped(chunks: Iterable[Chunk], size: int) -> Iterator[list[Chunk]]:
    gatherer = _Gatherer(size)
    for chunk in chunks:
        yield from gatherer.add(chunk)
    yield from gatherer.flush()


class Source:
    """Reads from where an earlier run got to. Its work is by the chunk: it has no loop over lines in Python."""

    def __init__(self, files: Sequence[str], open_file: OpenFile, start: Progress, part_size: int) -> None:
        self._files, self._open, self._start, self._part_size = files, open_file, replace(start), part_size
        self._sizes = [Path(path).stat().st_size if path != STDIN and Path(path).is_file() else None for path in files]
        self._before = [0, *accumulate(size or 0 for size in self._sizes)]
        self._parts = self._read()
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

    def burst(self) -> Iterator[Part]:
        """Yield parts until the input ends or would block, so that the caller can flush its results to a pipe."""
        for part in self._parts:
            if isinstance(part, LtpTorchError):  # It is raised only after what was read before it has been written.
                self._parts = _raising(part)
            if not isinstance(part, Part):
                return
            yield part
        self.ended = True

    def _read(self) -> Iterator[Part | LtpTorchError | None]:
        gatherer, file, position = _Gatherer(self._part_size), 0, 0
        for event in chain(self._chunks(), [None]):
            if isinstance(event, tuple):
                chunk, file, position = event
                yield from (Part(chunks, file, position) for chunks in gatherer.add(chunk))
            else:
                yield from (Part(chunks, file, position) for chunks in gatherer.flush())
                yield event

    def _chunks(self) -> Iterator[tuple[Chunk, int, int] | LtpTorchError | None]:
        """Each with its file's index and the bytes read by then. ``None`` stands where a stream pauses."""
        for index in range(self._start.file, len(self._files)):
            reader, count = self._open(self._files[index]), 0
            done = self._start.line if index == self._start.file else 0
            try:
                for lines in reader.chunks():
                    yield (
                        Chunk(reader.name, max(done, count) + 1, lines[max(done - count, 0) :]),
                        index,
                        self._before[index] + reader.position,
                    )
                    count += len(lines)
                    if reader.would_wait():
                        yield None
            except LtpTorchError as error:
                if len(self._files) == 1:
                    yield error
                elif count >= done:  # With several files, a read error skips only the rest of this one.
                    yield Chunk(reader.name, count + 1, [BadLine(str(error))]), index, self._before[index + 1]


def texts_of(files: Sequence[str], field: str | None, encoding: str | None, is_prose: bool = False) -> Iterator[str]:
    """The texts of the files. A line that cannot be read is logged and left out."""
    for path in files:
        reader = ProseReader(path, encoding, is_prose) if field is None else FieldReader(path, encoding, field)
        for number, line in enumerate(chain.from_iterable(reader.chunks()), 1):
            if isinstance(line, BadLine):
                _log.warning(line.message)
                continue
            try:
                yield line if field is None else field_of(line, field, {})
            except LtpTorchError as error:
                _log.warning("%s: %s", place_of(reader.name, number, line), error)


def place_of(name: str, number: int, line: Any) -> str:
    """Where a line lies, for a message."""
    if isinstance(line, TableRow):
        return f"{name}{f', sheet {shown(line.sheet)}' * (line.sheet is not None)}, row {line.number}"
    return f"{name}:{number}"


def numbered(chunks: Iterable[Chunk]) -> Iterator[tuple[str, int, Any]]:
    """Each line with its file and number. A table's row and a paragraph know their own numbers."""
    return (
        (name, getattr(line, "number", number), line)
        for name, first, lines in chunks
        for number, line in enumerate(lines, first)
    )


def _raising(error: LtpTorchError) -> Iterator[None]:
    yield from ()
    raise error
