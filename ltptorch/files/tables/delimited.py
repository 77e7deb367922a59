"""CSV and TSV, from lines that have been decoded."""

import csv
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from ltptorch.files.encoding import UNREADABLE
from ltptorch.files.lines import LONGEST_LINE
from ltptorch.files.tables.rows import HEADER_ROWS, TableRow, column_names, header_index, missing_column, table_rows

_DELIMITERS = ",\t;|，"


def delimiter_for(head: Sequence[str], field: str) -> str | None:
    """The first delimiter with which one of these lines has ``field`` as a cell."""
    return next((each for each in _DELIMITERS if _header(head, each, field) is not None), None)


def delimited_rows(lines: Iterator[str], name: str, field: str) -> tuple[list[str], Iterator[TableRow]]:
    """The columns' names, and the rows below the header."""
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    head = list(islice(lines, HEADER_ROWS))
    if (delimiter := delimiter_for(head, field)) is None:
        likeliest = max(_DELIMITERS[:-1], key="".join(head).count)
        raise missing_column(name, field, list(_records(iter(head), likeliest)))
    records = _records(chain(head, lines), delimiter)
    names = column_names(next(islice(records, _header(head, delimiter, field), None)))
    return names, map(_checked, table_rows(names, records, field))


def _header(head: Sequence[str], delimiter: str, field: str) -> int | None:
    return header_index(list(_records(iter(head), delimiter)), field)


def _records(lines: Iterator[str], delimiter: str) -> Iterator[list[str]]:
    """Where quotes do not pair up, as in many TSV files, they are part of the text, and the line is one record."""
    waiting, taken = deque[str](), list[str]()

    def source() -> Iterator[str]:
        while (line := waiting.popleft() if waiting else next(lines, None)) is not None:
            taken.append(line)
            yield line + "\n"

    while True:
        try:
            for record in csv.reader(source(), delimiter=delimiter, strict=True):
                taken.clear()
                yield record
            return
        except csv.Error:
            yield taken[0].split(delimiter)
            waiting.extendleft(reversed(taken[1:]))
            taken.clear()


def _checked(row: TableRow) -> TableRow:
    if not any(UNREADABLE in cell for cell in row.cells.values() if cell):
        return row
    cells = {name: cell and cell.replace(UNREADABLE, "\ufffd") for name, cell in row.cells.items()}
    return TableRow("", cells, "the row cannot be decoded. Correct it, or name the file's encoding with --encoding.")
