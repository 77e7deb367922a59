"""XLSX and Parquet, through the libraries of the extra ``tables``."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError, import_extra, shown
from ltptorch.files.tables.rows import (
    HEADER_ROWS,
    Formatted,
    TableRow,
    as_text,
    column_names,
    header_index,
    missing_column,
    table_rows,
    trimmed,
)
from ltptorch.text.visible import visible

_PARQUET_ROWS = 1024


def library(name: str) -> Any:
    return import_extra(name, "tables", "Reading or writing XLSX, Parquet or Arrow")


@contextmanager
def _reading(path: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (LtpTorchError, MemoryError):
        raise
    except Exception as error:  # Each way in which such a file can be damaged has an exception of its own.
        raise LtpTorchError(
            f"{path}: this cannot be read as {kind} ({shown(str(error), 100)}). Save it again."
        ) from None


def workbook_rows(path: str, field: str) -> Iterator[TableRow]:
    """Those of the first sheet that has the column."""
    openpyxl = library("openpyxl")
    # A file object, since openpyxl goes by a path's ending. A formula counts as text only if it has no stored value.
    with (
        _reading(path, "XLSX"),
        Path(path).open("rb") as file,
        Path(path).open("rb") as twin,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="openpyxl")
        values, formulas = (
            openpyxl.load_workbook(each, read_only=True, data_only=each is file) for each in (file, twin)
        )
        stated_widths = {sheet.title: sheet.max_column for sheet in values.worksheets}
        sheets = {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}
        heads = {title: list(islice(rows, HEADER_ROWS)) for title, rows in sheets.items()}
        found = {title: index for title, head in heads.items() if (index := header_index(head, field)) is not None}
        if not found:
            raise missing_column(path, field, list(chain.from_iterable(heads.values())))
        (title, index), *others = found.items()
        if others:
            advice = f"Save {shown(list(found)[1:])} as files of their own."
            print(f"Warning: {visible(path)}: only the sheet {shown(title)} is read. {advice}", file=sys.stderr)
        names = column_names(header := heads[title][index])
        if stated_widths[title] != len(names):  # People write notes beside a table. Finding them takes a pass.
            below = formulas[title].iter_rows(min_row=index + 2, values_only=True)
            names = column_names(header, max(map(len, map(trimmed, below)), default=0))
        yield from table_rows(names, chain(heads[title][index + 1 :], sheets[title]), field)


def _rows(values: Any, formulas: Any) -> Iterator[list[Any]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state too small a size, and openpyxl would stop there.
    for cells, sources in zip(values.iter_rows(), formulas.iter_rows(values_only=True)):
        yield list(map(_cell, cells, sources))


def _cell(cell: Any, source: Any) -> Any:
    value = source if cell.value is None and cell.data_type == "n" else cell.value
    if type(value) in (int, float) and cell.number_format != "General":
        return Formatted(value, cell.number_format)
    if isinstance(value, datetime) and value.time() == time() and "h" not in cell.number_format.lower():
        return value.date()  # openpyxl reads every date as a datetime.
    return library("openpyxl.utils.escape").unescape(value) if isinstance(value, str) and "_x" in value else value


def parquet_schema(path: str, field: str) -> Any:
    with _reading(path, "Parquet"):
        schema = library("pyarrow.parquet").ParquetFile(path).schema_arrow
    if field not in schema.names:
        raise missing_column(path, field, [schema.names])
    return schema


def parquet_rows(path: str, field: str) -> Iterator[TableRow]:
    parquet_schema(path, field)
    with (
        _reading(path, "Parquet"),
        library("pyarrow.parquet").ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file,
    ):
        for batch in file.iter_batches(_PARQUET_ROWS, use_threads=False):
            yield from arrow_rows(batch, field)


def arrow_rows(table: Any, field: str) -> Iterator[TableRow]:
    """The cells stay Arrow's scalars, so that they pass through with their types."""
    for row in zip(*table.columns):
        cells = dict(zip(table.schema.names, row))
        yield TableRow(as_text(cells[field]), cells)
