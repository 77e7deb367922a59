"""What the readers of tables share: finding the header, and a row's text among its cells."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NamedTuple

from ltptorch.errors import LtpTorchError, shown

# A header may lie below this many rows of titles and notes.
HEADER_ROWS = 30


class Formatted(NamedTuple):
    """A number with the format in which its spreadsheet shows it, such as ``000`` or ``0.0%``."""

    value: int | float
    format: str


@dataclass(frozen=True)
class TableRow:
    """One row of a table, which a job handles as it does a line of text."""

    text: str
    cells: dict[str, Any]
    """By column, the text's own included."""
    fault: str | None = None

    def __len__(self) -> int:
        return len(self.text) + len(self.cells)


def plain(cell: Any) -> Any:
    """A cell as a Python value. A code such as 007 keeps its zeros."""
    if isinstance(cell, Formatted):
        is_code = set(cell.format) == {"0"} and len(cell.format) > 1 and cell.value == int(cell.value) >= 0
        return str(int(cell.value)).zfill(len(cell.format)) if is_code else cell.value
    return cell.as_py() if hasattr(cell, "as_py") else cell


def as_text(cell: Any) -> str:
    value = plain(cell)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def header_index(rows: Sequence[Sequence[Any]], field: str) -> int | None:
    """The index of the header row. A row with several cells is preferred to a title that is just the column's name."""
    named = [index for index, row in enumerate(rows) if field in map(_name, row)]
    wide = (index for index in named if sum(map(bool, map(_name, rows[index]))) > 1)
    return next(wide, named[0]) if named else None


def missing_column(name: str, field: str, rows: Sequence[Sequence[Any]]) -> LtpTorchError:
    widest = max(([each for each in map(_name, row) if each] for row in rows), key=len, default=[])
    return LtpTorchError(f"{name}: there is no column {shown(field)}. Give --field one of: {shown(widest, 400)}.")


def column_names(header: Sequence[Any], width: int = 0) -> list[str]:
    """Names that are blank or repeated are made distinct, so that no column is lost. Blank ones past ``width`` go."""
    names: dict[str, None] = {}
    given = trimmed(list(map(_name, header)))
    for number, name in enumerate(chain(given, repeat("", width - len(given))), 1):
        name = name or f"column {number}"
        while name in names:
            name += f" ({number})"
        names[name] = None
    return list(names)


def table_rows(names: Sequence[str], rows: Iterable[Sequence[Any]], field: str) -> Iterator[TableRow]:
    """Rows with nothing in them are left out, unless the texts are the only column and more follow."""
    blanks = 0
    for row in rows:
        if not (filled := trimmed(row)):
            blanks += len(names) == 1
            continue
        yield from repeat(TableRow("", {field: None}), blanks)
        blanks, cells, fault = 0, dict(zip(names, chain(row, repeat(None)))), None
        if len(filled) > len(names):
            fault = (
                f"the row has {len(filled)} cells, and the header {len(names)}. "
                "Name every column, and put quotes round a cell that holds the separator."
            )
        yield TableRow(as_text(cells[field]), cells, fault)


def _name(cell: Any) -> str:
    return as_text(cell).strip()


def trimmed(row: Sequence[Any]) -> Sequence[Any]:
    size = len(row)
    while size and (row[size - 1] is None or row[size - 1] == ""):
        size -= 1
    return row[:size]
