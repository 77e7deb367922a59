"""What the readers of tables share: finding the header, and a row's text among its cells."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.tables.cells import as_text

# A header may lie below this many rows of titles and notes.
HEADER_ROWS = 30
_NUMBER_OR_DATE = re.compile(r"[-+]?\d[\d.,:/ -]*%?")


@dataclass(frozen=True)
class TableRow:
    """One row of a table, which a job handles as it does a line of text."""

    text: str
    cells: dict[str, Any]
    """By column, the text's own included."""
    number: int
    """Counted from 1 below the header, blank rows included."""
    fault: str | None = None
    sheet: str | None = None
    """Set if several sheets of its workbook are read."""

    def __len__(self) -> int:
        return len(self.text) + len(self.cells)


def header_index(name: str, rows: Sequence[Sequence[Any]], field: str) -> int | None:
    """The index of the header. A title or a note above it, or a row below it, may hold the column's name too."""
    names = [trimmed(list(map(_name, row))) for row in rows] + [[]]
    holding = [index for index, row in enumerate(names) if field in row]
    if not holding:
        return None
    first, *later = [index for index in holding if len(names[index]) > 1] or holding[:1]
    if later and names[first][0].endswith((":", "：")):
        return later[0]
    rivals = [
        index
        for index in later
        if names[index] != names[first] and not any(map(_NUMBER_OR_DATE.fullmatch, names[index]))
    ]
    if not rivals:
        return first
    note, rival = names[first], rivals[0]
    stands_apart = not names[first + 1] and bool(names[rival + 1])
    heads_rows = any(len(row) == len(note) for row in names[first + 1 : rival])
    if (stands_apart or len(note) < len(names[rival])) and not heads_rows:
        return rival
    if len(later) > 1:  # The name is a common value of some column.
        return first
    raise LtpTorchError(
        f"{name}: rows {first + 1} and {rival + 1} both hold {shown(field)}, so either could be the header. "
        "Remove what lies above the header, or give the column another name."
    )


def missing_column(name: str, field: str, rows: Sequence[Sequence[Any]]) -> LtpTorchError:
    widest = max(([each for each in map(_name, row) if each] for row in rows), key=len, default=[])
    return LtpTorchError(f"{name}: there is no column {shown(field)}. Give --field one of: {shown(widest, 400)}.")


def table_rows(header: Sequence[Any], rows: Iterable[Sequence[Any]], field: str) -> Iterator[TableRow]:
    """The rows below a header. Blank ones are left out, unless the texts are the only column and more follow."""
    names, last = _column_names(header, 0), 0
    for number, row in enumerate(rows, 1):
        filled = trimmed(row)
        if all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in filled):
            continue
        if len(names) == 1:
            yield from (TableRow("", {field: None}, blank) for blank in range(last + 1, number))
        own_names = names if len(filled) <= len(names) else _column_names(header, len(filled))
        cells, last = dict(zip(own_names, chain(row, repeat(None)))), number
        yield TableRow(as_text(cells[field]), cells, number)


def _column_names(header: Sequence[Any], width: int) -> list[str]:
    """Names that are blank or repeated are made distinct, so that no column is lost. Blank ones past ``width`` go."""
    names: dict[str, None] = {}
    given = trimmed(list(map(_name, header)))
    for number, name in enumerate(chain(given, repeat("", width - len(given))), 1):
        name = name or f"column {number}"
        while name in names:
            name += f" ({number})"
        names[name] = None
    return list(names)


def _name(cell: Any) -> str:
    return as_text(cell).strip()


def trimmed(row: Sequence[Any]) -> Sequence[Any]:
    size = len(row)
    while size and (row[size - 1] is None or row[size - 1] == ""):
        size -= 1
    return row[:size]
