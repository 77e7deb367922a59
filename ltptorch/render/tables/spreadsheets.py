"""CSV and XLSX that Excel opens rightly, and in which no text becomes a formula."""

import codecs
import csv
import datetime
import io
import json
import math
import re
import tempfile
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from typing import Any, BinaryIO

from ltptorch.errors import LtpTorchError
from ltptorch.files.tables.cells import Formatted, JsonNumber, as_text, library, plain, storable
from ltptorch.text.visible import visible

# Excel's limits.
MOST_ROWS, MOST_COLUMNS, LONGEST_CELL = 1_048_576, 16_384, 32_767
_MOST_DIGITS = 15
# From here on, Excel's default format shows a number with an exponent.
_TOO_WIDE = 10**11
_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]")
# These open as a formula would, but name nothing and calculate nothing: bare signs, and numbers such as -5%, -3.5万元
# and +86 138 0013 8000.
_NO_FORMULA = re.compile(r"\s*([+\-＋－]+|[=@＝＠]|[+\-＋－][0-9][0-9 .,]*([eE][+-]?[0-9]+|%|[℃\u4e00-\u9fff]+)?)\s*")
_DATE_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}
_FIRST_YEAR = 1900


def csv_head(names: Sequence[str], delimiter: str) -> bytes:
    """Without the byte order mark, Excel would read the file in the system's own encoding."""
    return codecs.BOM_UTF8 + csv_bytes([names], delimiter)


def csv_bytes(rows: Iterable[Sequence[Any]], delimiter: str) -> bytes:
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(map(_harmless, row) for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _harmless(cell: Any) -> str:
    """Prevent CSV injection: prefix an apostrophe to a cell that a spreadsheet could run as a formula."""
    text = as_text(cell).replace("\0", visible("\0"))
    return f"'{text}" if _FORMULA.match(text) and not _NO_FORMULA.fullmatch(text) else text


def excel_cell(cell: Any) -> Any:
    """The cell as JSON can hold it: a string, a number, a bool, ``None``, or a number and its format."""
    value, pattern = (plain(cell.value), cell.format) if isinstance(cell, Formatted) else (cell, None)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float | JsonNumber | Decimal) and _fits_a_number(value):
        pattern = pattern or ("0" if isinstance(value, int) and abs(value) >= _TOO_WIDE else None)
        return [float(value), pattern] if pattern else float(value)
    pattern = next((pattern for kind, pattern in _DATE_FORMATS.items() if isinstance(value, kind)), None)
    # Excel has neither time zones nor earlier dates, so those stay text.
    if pattern and getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR and getattr(value, "tzinfo", None) is None:
        return [library("openpyxl.utils.datetime").to_excel(value), pattern]
    return storable(as_text(cell))


def _fits_a_number(cell: Any) -> bool:
    """Excel would round a longer one, such as an identity number, so that stays text."""
    is_short = len(str(cell).lstrip("-0.").replace(".", "")) <= _MOST_DIGITS
    return (isinstance(cell, float) or is_short) and math.isfinite(float(cell))


def is_overlong(cell: Any) -> bool:
    """Excel counts UTF-16 code units."""
    return isinstance(cell, str) and 2 * len(cell) > LONGEST_CELL and _cut(cell) != cell


def _cut(text: str) -> str:
    return text.encode("utf-16-le")[: 2 * LONGEST_CELL].decode("utf-16-le", "ignore")


def check_columns(names: Sequence[str]) -> None:
    if len(names) > MOST_COLUMNS:
        raise LtpTorchError(
            f"The result has {len(names):,} columns, and Excel's limit is {MOST_COLUMNS:,}. Write .parquet or .csv."
        )


def write_workbook(names: Sequence[str], rows: BinaryIO, file: BinaryIO) -> None:
    """``rows`` has a line of JSON for each row of ``excel_cell``s. When a sheet is full, they go on in the next."""
    with tempfile.TemporaryDirectory() as scratch:
        book = library("xlsxwriter").Workbook(file, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        style = cache(lambda pattern: book.add_format({"num_format": pattern}))

        def write(sheet: Any, number: int, row: Sequence[Any]) -> None:
            for column, cell in enumerate(row):
                if isinstance(cell, list):
                    sheet.write_number(number, column, cell[0], style(cell[1]))
                elif not isinstance(cell, str):
                    sheet.write(number, column, cell)
                elif (text := _cut(cell)).startswith("<r>") and text.endswith("</r>"):  # XlsxWriter's own markup.
                    sheet.write_rich_string(number, column, text[:1], text[1:2], text[2:])
                elif text:
                    sheet.write_string(number, column, text)

        def new_sheet() -> Any:
            sheet = book.add_worksheet()
            sheet.freeze_panes(1, 0)
            write(sheet, 0, storable(list(names)))
            return sheet

        sheet, number = new_sheet(), 0
        for line in rows:
            if (number := number + 1) == MOST_ROWS:
                sheet, number = new_sheet(), 1
            write(sheet, number, json.loads(line))
        try:
            book.close()
        except library("xlsxwriter.exceptions").FileCreateError as error:
            raise error.args[0] from None  # It wraps the system's own error, such as a full disk.
