"""The columns of a table that ``predict`` writes, and the rows of one batch."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ltptorch.extract.additions import ADDITIONS
from ltptorch.files.tables.cells import Formatted, as_text, library, plain, storable
from ltptorch.render.cells import addition_cells, spaced_cells
from ltptorch.render.json_lines import json_bytes
from ltptorch.render.tables.arrow import arrow_column, column_types, errors_column, results_table
from ltptorch.render.tables.rows import ERROR, ROW_KINDS, added_to_rows, rows_of
from ltptorch.results.views import TextView


@dataclass(frozen=True)
class Layout:
    passing: Mapping[str, Any]
    """The input's columns, each with its Python or Arrow type."""
    rows: str
    add: Sequence[str]

    @property
    def added(self) -> list[str]:
        return [name for name in ADDITIONS if name in self.add]

    @property
    def names(self) -> list[str]:
        return [*self.passing, *ROW_KINDS[self.rows].columns, *self.added, ERROR]

    def cells(self, docs: Sequence[TextView], extras: Sequence[Mapping[str, Any]]) -> Iterator[list[list[Any]]]:
        """Each text's rows for a spreadsheet, where a list is one cell with spaces between its items."""
        for doc, extra in zip(docs, extras):
            passing, added = [_flat(extra.get(name)) for name in self.passing], added_to_rows(doc, self.rows, self.add)
            yield [
                [*passing, *map(_spaced, (*row, *more)), doc.error]
                for row, *more in zip(rows_of(doc, self.rows), *added.values())
            ]

    def arrow_table(self, docs: Sequence[TextView], extras: Sequence[Mapping[str, Any]]) -> Any:
        arrow, (results, owners) = library("pyarrow"), results_table(docs, self.rows)
        passing = [
            _arrow_column([extra.get(name) for extra in extras], kind).take(owners)
            for name, kind in self.passing.items()
        ]
        added = [added_to_rows(doc, self.rows, self.add) for doc in docs]
        own = [
            arrow_column(name, (value for each in added for value in each[name]), column_types()[name])
            for name in self.added
        ]
        return arrow.table([*passing, *results.columns, *own, errors_column(docs).take(owners)], self.names)


def _spaced(cell: Any) -> Any:
    return " ".join(spaced_cells(addition_cells(cell))) if isinstance(cell, list) else cell


def _flat(cell: Any) -> Any:
    if isinstance(cell, Formatted):
        return cell
    return json_bytes(value).decode() if isinstance(value := plain(cell), list | dict) else value


def _arrow_column(cells: list[Any], kind: Any) -> Any:
    arrow = library("pyarrow")
    if not isinstance(kind, type):
        return arrow.array([arrow.scalar(None, kind) if cell is None else cell for cell in cells], kind)
    types = {str: arrow.string(), bool: arrow.bool_(), int: arrow.int64(), float: arrow.float64()}
    types |= {datetime.date: arrow.date32(), datetime.datetime: arrow.timestamp("us")}
    convert: Any = {str: lambda value: storable(as_text(value)), float: float}.get(kind, plain)
    return arrow.array(
        [None if (value := plain(_flat(cell))) is None else convert(value) for cell in cells], types[kind]
    )
