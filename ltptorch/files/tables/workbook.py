"""XLSX, through openpyxl."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.tables.cells import Formatted, as_text, library, plain, reading
from ltptorch.files.tables.rows import HEADER_ROWS, TableRow, header_index, missing_column, table_rows


@dataclass(frozen=True)
class _NoResult:
    """A formula that has failed, or may never have been calculated. It is a fault only in the column of texts."""

    cell: Any

    def __str__(self) -> str:
        return as_text(self.cell)


def workbook_rows(path: str, field: str) -> Iterator[TableRow]:
    """Those of every visible sheet that has the column."""
    with reading(path, "XLSX"), ExitStack() as files, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")

        @cache
        def book(with_results: bool) -> Any:
            file = files.enter_context(Path(path).open("rb"))  # Given a path, openpyxl would go by its ending.
            return library("openpyxl").load_workbook(file, read_only=True, data_only=with_results)

        sheets = {each.title: _rows(book, each.title) for each in book(False).worksheets}
        heads = {title: list(islice(rows, HEADER_ROWS)) for title, rows in sheets.items()}
        visible = {title: head for title, head in heads.items() if book(False)[title].sheet_state == "visible"}
        indexes = {title: header_index(f"{path}, sheet {shown(title)}", head, field) for title, head in visible.items()}
        found = {title: index for title, index in indexes.items() if index is not None}
        if not found:
            hidden = " Hidden sheets are not read." * (len(visible) < len(heads))
            raise LtpTorchError(f"{missing_column(path, field, list(chain.from_iterable(visible.values())))}{hidden}")
        for title, index in found.items():
            for row in table_rows(heads[title][index], chain(heads[title][index + 1 :], sheets[title]), field):
                yield _checked(row, field, title if len(found) > 1 else None)


def _rows(book: Callable[[bool], Any], title: str) -> Iterator[list[Any]]:
    """openpyxl gives either formulas or their results, so the first formula opens the workbook again."""

    def rows(with_results: bool) -> Iterator[Any]:
        sheet = book(with_results)[title]
        sheet.reset_dimensions()  # Some programs state too small a size, and openpyxl would stop there.
        return iter(sheet.iter_rows())

    results = None
    for index, cells in enumerate(rows(False)):
        if results is None and any(cell.data_type == "f" for cell in cells):
            results = islice(rows(True), index, None)
        yield list(map(_cell, cells, cells if results is None else next(results)))


def _cell(source: Any, result: Any) -> Any:
    value = result.value
    if source.data_type == "f" and value is None and result.data_type == "n":
        return _NoResult(getattr(source.value, "text", source.value))
    if type(value) in (int, float):
        value = plain(value) if result.number_format == "General" else Formatted(value, result.number_format)
    elif isinstance(value, datetime) and value.time() == time() and "h" not in result.number_format.lower():
        value = value.date()  # openpyxl reads every date as a datetime.
    elif isinstance(value, str) and "_x" in value:
        value = library("openpyxl.utils.escape").unescape(value)
    # Libraries that cannot calculate, such as XlsxWriter, store 0 as every formula's result.
    return _NoResult(value) if result.data_type == "e" or (source.data_type == "f" and result.value == 0) else value


def _checked(row: TableRow, field: str, sheet: str | None) -> TableRow:
    fault = None
    if isinstance(row.cells[field], _NoResult):
        fault = "the cell is a formula with no stored text. Calculate and save the workbook in Excel, or type the text."
    cells = {name: cell.cell if isinstance(cell, _NoResult) else cell for name, cell in row.cells.items()}
    return replace(row, cells=cells, fault=fault, sheet=sheet)
