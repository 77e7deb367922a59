"""Tables as formats.

XLSX and Parquet end in an index of their content, so half of one cannot be continued. A job therefore writes their rows
in a form that can be, and converts that when it ends.
"""

from functools import partial
from itertools import chain
from typing import BinaryIO

from ltptorch.files.tables.cells import library
from ltptorch.render.formats import Format, Results
from ltptorch.render.json_lines import json_bytes
from ltptorch.render.tables import spreadsheets
from ltptorch.render.tables.layout import Layout
from ltptorch.render.tables.rows import ROW_KINDS

_DELIMITERS = {"csv": ",", "tsv": "\t"}
_ROW_GROUP_BYTES = 1 << 25


def table_format(name: str, layout: Layout) -> Format:
    tasks = ROW_KINDS[layout.rows].needs, ROW_KINDS[layout.rows].shows
    if name == "parquet":
        return Format(partial(_arrow_stream, layout), *tasks, convert=partial(_write_parquet, layout))
    if name == "xlsx":
        spreadsheets.check_columns(layout.names)
        return Format(partial(_excel_rows, layout), *tasks, convert=partial(spreadsheets.write_workbook, layout.names))
    head = spreadsheets.csv_head(layout.names, _DELIMITERS[name])
    return Format(partial(_delimited, layout, _DELIMITERS[name]), *tasks, head)


def _delimited(layout: Layout, delimiter: str, results: Results) -> bytes:
    return spreadsheets.csv_bytes(chain.from_iterable(layout.cells(results.docs(), results.all_extras)), delimiter)


def _excel_rows(layout: Layout, results: Results) -> bytes:
    lines, names = [], layout.names
    for index, rows in enumerate(layout.cells(results.docs(), results.all_extras)):
        for row in rows:
            cells = list(map(spreadsheets.excel_cell, row))
            if cut := [name for name, cell in zip(names, cells) if spreadsheets.is_overlong(cell)]:
                cells[-1] = cells[-1] or results.fail(
                    index,
                    f"Excel's limit of {spreadsheets.LONGEST_CELL:,} characters in a cell cut short: {', '.join(cut)}. "
                    "To have it whole, write .parquet or .jsonl.",
                )
            lines.append(json_bytes(cells) + b"\n")
    return b"".join(lines)


def _arrow_stream(layout: Layout, results: Results) -> bytes:
    arrow, table = library("pyarrow"), layout.arrow_table(results.docs(), results.all_extras)
    with arrow.ipc.new_stream(sink := arrow.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return bytes(sink.getvalue())


def _write_parquet(layout: Layout, streams: BinaryIO, file: BinaryIO) -> None:
    arrow, waiting = library("pyarrow"), [layout.arrow_table([], [])]
    size, held = streams.seek(0, 2), 0
    streams.seek(0)
    with library("pyarrow.parquet").ParquetWriter(file, waiting[0].schema) as writer:
        while (start := streams.tell()) < size:
            waiting.append(arrow.ipc.open_stream(streams).read_all())
            if (held := held + streams.tell() - start) > _ROW_GROUP_BYTES or streams.tell() == size:
                writer.write_table(arrow.concat_tables(waiting))
                waiting, held = [], 0
