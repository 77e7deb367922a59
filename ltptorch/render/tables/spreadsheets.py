"""CSV and XLSX that Excel opens rightly, and in which no text becomes a formula."""

import codecs
import csv
import datetime
import io
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, BinaryIO

from ltptorch.errors import LtpTorchError
from ltptorch.files.tables.rows import Formatted, as_text
from ltptorch.models.encoder.pretrained import library
from ltptorch.render.json_lines import JsonNumber
from ltptorch.render.tables.arrow import storable
from ltptorch.text.visible import visible

# Excel's limits.
MOST_ROWS, MOST_COLUMNS, LONGEST_CELL = 1_048_576, 16_384, 32_767
_MOST_DIGITS = 15
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?%?")
_DATE_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


def csv_head(names: Sequence[str]) -> bytes:
    """Without the byte order mark, Excel would read the file in the system's own encoding."""
    return codecs.BOM_UTF8 + csv_bytes([names])


def csv_bytes(rows: Iterable[Sequence[Any]]) -> bytes:
    csv.writer(text := io.StringIO()).writerows(map(_harmless, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _harmless(cell: Any) -> str:
    """Prevent CSV injection: prefix an apostrophe to a cell that a spreadsheet would run as a formula."""
    text = as_text(cell).replace("\0", visible("\0"))
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


class Workbook:
    """One sheet, written a row at a time."""

    def __init__(self, file: BinaryIO, names: Sequence[str], scratch: str) -> None:
        if len(names) > MOST_COLUMNS:
            raise _too_large(f"{len(names):,} columns", MOST_COLUMNS)
        options = {"constant_memory": True, "tmpdir": scratch, "remove_timezone": True, "use_zip64": True}
        self._book = library("xlsxwriter").Workbook(file, options)
        self._sheet, self._count = self._book.add_worksheet(), 0
        self._format = cache(lambda pattern: self._book.add_format({"num_format": pattern}))
        self._sheet.freeze_panes(1, 0)
        self.write([names])

    def write(self, rows: Sequence[Sequence[Any]]) -> None:
        if self._count + len(rows) > MOST_ROWS:
            raise _too_large("more rows", MOST_ROWS)
        for row in rows:
            for column, cell in enumerate(row):
                if cell is not None and cell != "":
                    self._write_cell(column, cell)
            self._count += 1

    def _write_cell(self, column: int, cell: Any) -> None:
        sheet, place = self._sheet, (self._count, column)
        if isinstance(cell, Formatted):
            sheet.write_number(*place, cell.value, self._format(cell.format))
        elif isinstance(cell, bool):
            sheet.write_boolean(*place, cell)
        elif isinstance(cell, int | float | JsonNumber | Decimal) and _fits_a_number(cell):
            sheet.write_number(*place, float(cell))
        elif pattern := next((pattern for kind, pattern in _DATE_FORMATS.items() if isinstance(cell, kind)), None):
            sheet.write_datetime(*place, cell, self._format(pattern))
        else:
            text = storable(as_text(cell))
            if (size := len(text.encode("utf-16-le")) // 2) > LONGEST_CELL:
                raise _too_large(f"a cell of {size:,} characters in row {self._count + 1:,}", LONGEST_CELL)
            if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for its own markup.
                sheet.write_rich_string(*place, text[:1], text[1:2], text[2:])
            else:
                sheet.write_string(*place, text)

    def close(self) -> None:
        self._book.close()


def _fits_a_number(cell: Any) -> bool:
    """Excel would round a longer one, such as an identity number, so that stays text."""
    is_short = len(str(cell).lstrip("-0.").replace(".", "")) <= _MOST_DIGITS
    return (isinstance(cell, float) or is_short) and math.isfinite(float(cell))


def _too_large(found: str, limit: int) -> LtpTorchError:
    return LtpTorchError(
        f"The result has {found}, and Excel's limit is {limit:,}. Write .parquet or .csv, or split the input."
    )
