"""The reader behind ``--field``, which tells JSON lines and each kind of table by their content."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from ltptorch.files.atomic import reporting
from ltptorch.files.lines import STDIN, BadLine, LineReader
from ltptorch.files.tables.binary import parquet_rows, workbook_rows
from ltptorch.files.tables.delimited import delimited_rows, delimiter_for
from ltptorch.files.tables.rows import HEADER_ROWS, TableRow

_ROWS_IN_A_CHUNK, _CHARACTERS_IN_A_CHUNK = 256, 1 << 16


def binary_kind(path: str) -> str | None:
    """``xlsx`` or ``parquet``. Neither can be read from a pipe."""
    if path == STDIN or not Path(path).is_file():
        return None
    with reporting(path, "read"), Path(path).open("rb") as file:
        head = file.read(5)
    return "xlsx" if head.startswith(b"PK\x03\x04") else "parquet" if re.match(rb"PAR1[\0-\x1f]", head) else None


class FieldReader:
    """Gives chunks as a ``LineReader`` does: of lines if they are JSON, and else of a table's rows."""

    def __init__(self, path: str, encoding: str | None, field: str) -> None:
        self._path, self._field, self._lines = path, field, LineReader(path, encoding)
        self.name, self.would_wait = self._lines.name, self._lines.would_wait

    @property
    def position(self) -> int:
        return self._lines.position

    def chunks(self) -> Iterator[list[Any]]:
        if kind := binary_kind(self._path):
            yield from _in_chunks((workbook_rows if kind == "xlsx" else parquet_rows)(self._path, self._field))
            return
        chunks, head = self._lines.chunks(), list[Any]()
        while not any(map(_text, head)) and (chunk := next(chunks, None)):
            head += chunk
        if not any(map(_text, head)) or self._holds_json(list(map(_text, head[:HEADER_ROWS]))):
            yield from chain([head], chunks)
        else:
            lines = map(_text, chain(head, chain.from_iterable(chunks)))
            yield from _in_chunks(delimited_rows(lines, self.name, self._field)[1])

    def _holds_json(self, head: list[str]) -> bool:
        """A table's cell may hold JSON too, but only below its header."""
        first = next((index for index, line in enumerate(head) if re.match(r'\s*"?\{|\s*\[', line)), None)
        return first is not None and delimiter_for(head[:first], self._field) is None


def _text(line: str | BadLine) -> str:
    return line.text if isinstance(line, BadLine) else line


def _in_chunks(rows: Iterator[TableRow]) -> Iterator[list[TableRow]]:
    chunk, size = [], 0
    for row in rows:
        chunk.append(row)
        size += len(row)
        if len(chunk) == _ROWS_IN_A_CHUNK or size > _CHARACTERS_IN_A_CHUNK:
            yield chunk
            chunk, size = [], 0
    yield chunk
