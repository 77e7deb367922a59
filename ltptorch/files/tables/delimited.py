"""CSV and TSV, from lines that have been decoded."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from ltptorch.files.encoding import UNREADABLE
from ltptorch.files.lines import LONGEST_LINE, unquoted
from ltptorch.files.tables.cells import storable
from ltptorch.files.tables.rows import HEADER_ROWS, TableRow, header_index, missing_column, table_rows, trimmed

_DELIMITERS = ",\t;|，"


def delimiter_for(name: str, head: Sequence[str], field: str) -> str | None:
    """Of the delimiters that make ``field`` a cell of some line, the one that gives most rows of that line's width."""
    fits = {}
    for delimiter in ("\t" if re.search(r"\.tsv(\.\w+)?$", name.lower()) else "") + _DELIMITERS:
        rows = list(_Records(head, delimiter))
        if widths := {len(row) for row in rows if field in map(str.strip, row)}:
            fits[delimiter] = sum(len(row) > 1 and len(row) in widths for row in rows)
    return max(fits, key=fits.__getitem__, default=None)


def delimited_rows(lines: Iterator[str], name: str, field: str) -> Iterator[TableRow]:
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    head = list(islice(lines, HEADER_ROWS))
    if (delimiter := delimiter_for(name, head, field)) is None:
        raise missing_column(name, field, list(_Records(head, max(_DELIMITERS[:-1], key="".join(head).count))))
    records = _Records(chain(head, lines), delimiter)
    header = next(islice(rows := iter(records), header_index(name, list(_Records(head, delimiter)), field), None))
    records.width = len(header)
    return (_checked(row, len(header)) for row in table_rows(header, rows, field))


class _Records:
    """The cells of each record. Where quotes cannot be a spreadsheet's they are text, and the line is one record."""

    def __init__(self, lines: Iterable[str], delimiter: str) -> None:
        self._lines, self._delimiter = iter(lines), delimiter
        self._waiting, self._taken = deque[str](), list[str]()
        self.width = 0
        """How many cells the header has, once that is known."""

    def __iter__(self) -> Iterator[list[str]]:
        while True:
            try:
                for record in csv.reader(self._source(), delimiter=self._delimiter, strict=True):
                    if self._delimiter == "\t" and self._is_merged(record):
                        raise csv.Error
                    self._taken.clear()
                    yield record
                return
            except csv.Error:
                first, *others = self._taken
                self._waiting.extendleft(reversed(others))
                self._taken.clear()
                yield list(map(unquoted, first.split(self._delimiter)))

    def _source(self) -> Iterator[str]:
        while (line := self._waiting.popleft() if self._waiting else next(self._lines, None)) is not None:
            self._taken.append(line)
            yield line + "\n"

    def _is_merged(self, record: list[str]) -> bool:
        """Most programs write TSV without quoting, so two texts' quotes may pair up by chance, across tabs and rows."""
        if not self.width or ("\n" if self.width == 1 else "\t") not in "".join(record):
            return False
        is_whole = [line.count("\t") + 1 == self.width for line in self._taken]
        are_whole_rows = (is_whole[0] and is_whole[-1]) or any(is_whole[1:-1])
        return are_whole_rows or not len(trimmed(record)) <= self.width <= len(record)


def _checked(row: TableRow, width: int) -> TableRow:
    if any(UNREADABLE in cell for cell in row.cells.values() if cell):
        fault = "the row cannot be decoded. Correct it, or name the file's encoding with --encoding."
    elif len(row.cells) > width:  # Part of its text may lie in the next cell.
        fault = (
            f"the row has {len(row.cells)} cells, and the header {width}. "
            "Name every column, and put quotes round a cell that holds the separator."
        )
    else:
        return row
    return replace(row, cells=storable(row.cells), fault=fault)
