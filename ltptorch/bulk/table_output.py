"""Writing a job's results as a table, whose columns must be known before its first row."""

import datetime
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from decimal import Decimal
from itertools import chain
from typing import Any, BinaryIO

from ltptorch.bulk.line_contents import field_of
from ltptorch.bulk.records import Request, passing_through
from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import BadLine
from ltptorch.files.tables.binary import parquet_schema
from ltptorch.files.tables.reader import binary_kind
from ltptorch.files.tables.rows import TableRow, plain
from ltptorch.models.encoder.pretrained import library
from ltptorch.render.json_lines import JsonNumber
from ltptorch.render.tables.spreadsheets import Workbook

_ROW_GROUP_BYTES = 1 << 25


def input_columns(files: Sequence[str], request: Request) -> dict[str, Any]:
    """The columns that pass through from all the files, each with its type."""
    kinds: dict[str, set[Any]] = defaultdict(set) if request.field else {"text": {str}}
    for path in files if request.field else ():
        assert request.field is not None
        if binary_kind(path) == "parquet":
            for column in parquet_schema(path, request.field):
                kinds[column.name].add(column.type)
            continue
        for line in chain.from_iterable(request.open(path).chunks()):
            cells: dict[str, Any] = {}
            if not isinstance(line, BadLine):
                with suppress(LtpTorchError):  # The job itself reports the line.
                    field_of(line, request.field, cells)
            for name, cell in cells.items():
                kinds[name].add(_kind_of(plain(cell)))
            # Each row of a table has every column, and only Parquet asks for a workbook's types.
            if isinstance(line, TableRow) and not (request.format == "parquet" and binary_kind(path)):
                break
    columns = {name: _common_kind(each - {type(None)}) for name, each in kinds.items()}
    return passing_through(columns, request, str, int)


def _kind_of(value: Any) -> type:
    if isinstance(value, JsonNumber):
        return float if Decimal(repr(float(value))) == Decimal(value) else str
    return str if type(value) is int and abs(value) >= 1 << 63 else type(value)


def _common_kind(kinds: set[Any]) -> Any:
    """Where the cells of a column have no type in common, they are written as text."""
    if kinds == {int, float}:
        return float
    kind = next(iter(kinds)) if len(kinds) == 1 else str
    return kind if not isinstance(kind, type) or kind in (bool, int, float, datetime.date, datetime.datetime) else str


@contextmanager
def table_writer(file: BinaryIO, request: Request) -> Iterator[Callable[[Any], None]]:
    """For ``xlsx`` and ``parquet``: gives the function that takes each batch's rows, and finishes the file after."""
    layout = request.layout
    if request.format == "xlsx":
        with tempfile.TemporaryDirectory() as scratch:
            workbook = Workbook(file, layout.names, scratch)
            yield workbook.write
            workbook.close()
        return
    arrow, waiting = library("pyarrow"), [layout.arrow_table([], [])]
    with library("pyarrow.parquet").ParquetWriter(file, waiting[0].schema) as writer:

        def write(table: Any) -> None:
            waiting.append(table)
            if sum(each.nbytes for each in waiting) > _ROW_GROUP_BYTES:
                writer.write_table(arrow.concat_tables(waiting))
                waiting.clear()

        yield write
        if waiting:
            writer.write_table(arrow.concat_tables(waiting))
