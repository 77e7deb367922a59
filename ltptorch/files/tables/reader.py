"""The reader behind ``--field``, which tells JSON lines and each kind of table by their content."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting
from ltptorch.files.lines import STDIN, BadLine, LineReader
from ltptorch.files.tables.delimited import delimited_rows, delimiter_for
from ltptorch.files.tables.json_rows import json_object, text_under
from ltptorch.files.tables.parquet import parquet_rows
from ltptorch.files.tables.rows import HEADER_ROWS, TableRow
from ltptorch.files.tables.workbook import workbook_rows

_ROWS_IN_A_CHUNK, _CHARACTERS_IN_A_CHUNK = 256, 1 << 16
# If no JSON line has the field within this many characters, it has been mistyped.
_CHARACTERS_SEARCHED = 10_000_000


def binary_kind(path: str) -> str | None:
    """``xlsx`` or ``parquet``. Neither can be read from a pipe."""
    if path == STDIN or not Path(path).is_file():
        return None
    with reporting(path, "read"), Path(path).open("rb") as file:
        head = file.read(5)
    return "xlsx" if head.startswith(b"PK\x03\x04") else "parquet" if re.match(rb"PAR1[\0-\x1f]", head) else None


class FieldReader(LineReader):
    """Gives chunks of lines if they are JSON, and else of a table's rows. A file that lacks the field is refused."""

    def __init__(self, path: str, encoding: str | None, field: str) -> None:
        super().__init__(path, encoding)
        self._field = field

    def chunks(self) -> Iterator[Any]:
        if (kind := binary_kind(str(self.path))) == "parquet":
            return parquet_rows(self.name, self._field)
        return _in_chunks(workbook_rows(self.name, self._field)) if kind else self._of_text()

    def _of_text(self) -> Iterator[list[Any]]:
        chunks, head = super().chunks(), list[Any]()
        while not any(map(_text, head)) and (chunk := next(chunks, None)):
            head += chunk
        if not any(map(_text, head)) or self._holds_json(list(map(_text, head[:HEADER_ROWS]))):
            chunks = chain([head], chunks)
            yield from chain(self._up_to_the_field(chunks), chunks)
        else:
            lines = map(_text, chain(head, chain.from_iterable(chunks)))
            yield from _in_chunks(delimited_rows(lines, self.name, self._field))

    def _holds_json(self, head: list[str]) -> bool:
        """A table's cell may hold JSON too, and its header may open with a bracket."""
        first = next((index for index, line in enumerate(head) if re.match(r'\s*"?\{|\s*\[\s*([{"[]|$)', line)), None)
        return first is not None and delimiter_for(self.name, head[:first], self._field) is None

    def _up_to_the_field(self, chunks: Iterator[list[Any]]) -> list[list[Any]]:
        """The chunks as far as the first line that has the field."""
        held, size, fault = list[list[Any]](), 0, None
        while size < _CHARACTERS_SEARCHED and (chunk := next(chunks, None)):
            held.append(chunk)
            for line in filter(str.strip, map(_text, chunk)):
                try:
                    text_under(self._field, json_object(line))
                    return held
                except LtpTorchError as error:
                    size, fault = size + len(line), fault or error
            if self.would_wait():  # The writer of a pipe may be waiting for our answer.
                return held
        if fault:
            raise LtpTorchError(f"{self.name}: no line gives a text. In the first, {fault}")
        return held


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
