"""Parquet, through pyarrow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ltptorch.files.tables.cells import as_text, library, reading
from ltptorch.files.tables.rows import TableRow, missing_column

_ROWS_AT_ONCE = 1024
_BYTES_IN_A_CHARACTER = 3


@dataclass(frozen=True)
class ParquetRows:
    """Consecutive rows, which stay in Arrow until they are iterated over. So they travel to a Ray actor cheaply."""

    batch: Any
    field: str
    first: int

    def __len__(self) -> int:
        return len(self.batch)

    def __getitem__(self, part: slice) -> "ParquetRows":
        start, stop, _ = part.indices(len(self))
        # A slice would be pickled with all the rows that it was cut from.
        batch = self.batch if stop - start == len(self) else self.batch.take(np.arange(start, stop))
        return ParquetRows(batch, self.field, self.first + start)

    def __iter__(self) -> Iterator[TableRow]:
        """The cells stay Arrow's scalars, so that they pass through with their types."""
        names = self.batch.schema.names
        for number, row in enumerate(zip(*self.batch.columns), self.first):
            cells = dict(zip(names, row))
            yield TableRow(as_text(cells[self.field]), cells, number)

    def sizes(self) -> list[int]:
        """About what ``len`` would give for each row."""
        characters = self.batch[self.field].nbytes // _BYTES_IN_A_CHARACTER
        return [characters // max(len(self), 1) + self.batch.num_columns] * len(self)


def parquet_schema(path: str, field: str) -> Any:
    with reading(path, "Parquet"):
        schema = library("pyarrow.parquet").ParquetFile(path).schema_arrow
    if field not in schema.names:
        raise missing_column(path, field, [schema.names])
    return schema


def parquet_rows(path: str, field: str) -> Iterator[ParquetRows]:
    parquet_schema(path, field)
    with (
        reading(path, "Parquet"),
        library("pyarrow.parquet").ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file,
    ):
        first = 1
        for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
            yield ParquetRows(batch, field, first)
            first += len(batch)
