"""The columns of a table that ``predict`` writes, and the rows of one batch."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ltptorch.files.tables.rows import Formatted, as_text, plain
from ltptorch.models.encoder.pretrained import library
from ltptorch.render.cells import addition_cells, spaced_cells
from ltptorch.render.json_lines import JsonNumber, json_bytes
from ltptorch.render.tables.arrow import column_types, results_table, storable
from ltptorch.render.tables.rows import added_to_rows, columns_for, rows_of
from ltptorch.results.views import TextView

ROW = "row"


@dataclass(frozen=True)
class Layout:
    passing: Mapping[str, Any]
    """The input's columns, each with its Python or Arrow type."""
    rows: str
    add: tuple[str, ...]

    @property
    def own(self) -> tuple[str, ...]:
        return columns_for(self.rows, self.add)

    @property
    def names(self) -> list[str]:
        return [*self.passing, *self.own]

    def cells(self, docs: Sequence[TextView], extras: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
        """For spreadsheets, where a list is one cell with spaces between its items."""
        table = []
        for doc, extra in zip(docs, extras):
            passing, added = [_flat(extra.get(name)) for name in self.passing], added_to_rows(doc, self.rows, self.add)
            for row, *more in zip(rows_of(doc, self.rows), *added.values()):
                own = (
                    " ".join(spaced_cells(addition_cells(each))) if isinstance(each, list) else each
                    for each in (*row, *more)
                )
                table.append([*passing, *own])
        return table

    def arrow_table(self, docs: Sequence[TextView], extras: Sequence[Mapping[str, Any]]) -> Any:
        arrow, (results, owners) = library("pyarrow"), results_table(docs, self.rows)
        passing = [
            _arrow_column([extra.get(name) for extra in extras], kind).take(owners)
            for name, kind in self.passing.items()
        ]
        added = [added_to_rows(doc, self.rows, self.add) for doc in docs]
        own = [
            arrow.array([storable(value) for each in added for value in each[name]], column_types()[name])
            for name in self.own[results.num_columns :]
        ]
        return arrow.table([*passing, *results.columns, *own], self.names)


def _flat(cell: Any) -> Any:
    if isinstance(cell, Formatted):
        return cell
    return json_bytes(value).decode() if isinstance(value := plain(cell), list | dict) else value


def _arrow_column(cells: list[Any], kind: Any) -> Any:
    arrow = library("pyarrow")
    if not isinstance(kind, type):
        return arrow.array([arrow.scalar(None, kind) if cell is None else cell for cell in cells], kind)
    values = [plain(_flat(cell)) for cell in cells]
    if kind is str:
        return arrow.array([None if value is None else storable(as_text(value)) for value in values], arrow.string())
    types = {bool: arrow.bool_(), int: arrow.int64(), float: arrow.float64()}
    types |= {datetime.date: arrow.date32(), datetime.datetime: arrow.timestamp("us")}
    return arrow.array([kind(value) if isinstance(value, JsonNumber) else value for value in values], types[kind])
