"""A table's columns must be known before its first row, so the input is read once beforehand."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain
from typing import Any

from ltptorch.bulk.line_contents import field_of
from ltptorch.bulk.records import Request, passing_through
from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import BadLine
from ltptorch.files.tables.cells import JsonNumber, plain
from ltptorch.files.tables.parquet import parquet_schema
from ltptorch.files.tables.reader import binary_kind

# Stands for the type of an integer that a float would round.
_LONG_INTEGER = Decimal


def input_columns(files: Sequence[str], request: Request) -> dict[str, Any]:
    """The columns that pass through from all the files, each with its type."""
    kinds: dict[str, set[Any]] = defaultdict(set) if request.field else {"text": {str}}
    has_sheets = False
    for path in files if request.field else ():
        with suppress(LtpTorchError):  # The job itself reports the file.
            if binary_kind(path) == "parquet":
                for column in parquet_schema(path, request.field or ""):
                    kinds[column.name].add(column.type)
                continue
            for line, cells in _records(path, request):
                has_sheets |= getattr(line, "sheet", None) is not None
                for name, cell in cells.items():
                    kinds[name].add(_kind_of(plain(cell)))
    columns = {name: _common_kind(each - {type(None)}) for name, each in kinds.items()}
    return passing_through(columns, request, str, str if has_sheets else None, int)


def _records(path: str, request: Request) -> Iterator[tuple[Any, dict[str, Any]]]:
    for line in chain.from_iterable(request.open(path).chunks()):
        cells: dict[str, Any] = {}
        if not isinstance(line, BadLine):
            with suppress(LtpTorchError):
                field_of(line, request.field or "", cells)
        yield line, cells


def _kind_of(value: Any) -> type:
    if isinstance(value, JsonNumber):
        return float if Decimal(repr(float(value))) == Decimal(value) else str
    if type(value) is int and abs(value) > 1 << 53:
        return _LONG_INTEGER if abs(value) < 1 << 63 else str
    return type(value)


def _common_kind(kinds: set[Any]) -> Any:
    """Where the cells of a column have no type in common, they are written as text."""
    if kinds in ({int, float}, {int, _LONG_INTEGER}, {_LONG_INTEGER}):
        return float if float in kinds else int
    kind = next(iter(kinds)) if len(kinds) == 1 else str
    return kind if not isinstance(kind, type) or kind in (bool, int, float, datetime.date, datetime.datetime) else str
