"""From lines of input to lines of output, the same way in one process and on a cluster."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import Any, NamedTuple

from ltptorch.bulk.line_contents import field_of, item_of, set_aside
from ltptorch.bulk.source import Chunk, ProseReader
from ltptorch.doc import docs_of, failed_doc
from ltptorch.errors import LtpTorchError, is_out_of_memory
from ltptorch.extract.additions import tasks_with_additions
from ltptorch.files.lines import BadLine, LineReader
from ltptorch.files.tables.reader import FieldReader
from ltptorch.files.tables.rows import TableRow
from ltptorch.render.formats import FORMATS, Line
from ltptorch.render.json_lines import json_lines
from ltptorch.render.tables.layout import ROW, Layout
from ltptorch.render.tables.rows import columns_for
from ltptorch.render.tables.spreadsheets import csv_bytes
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner, Wanted
from ltptorch.tasks.table import TASKS

# In characters. Below this, making a line from lists is quicker than calling the array writer's kernels.
_FEWEST_FOR_ARRAYS = 200
_OUR_KEYS = ("text", "sentences", "error")
TABLE_FORMATS = ("csv", "xlsx", "parquet")
# The tasks that each kind of table shows, and those among them that it cannot do without.
_TASKS_OF_ROWS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "texts": (("seg", "pos", "ner"), ()),
    "words": (("seg", "pos", "dep"), ("seg",)),
    "entities": (("ner",), ("ner",)),
}


@dataclass(frozen=True)
class Request:
    """All that decides the output, beside the model and the input."""

    format: str = "jsonl"
    tasks: tuple[str, ...] | None = None
    input: str = "text"
    field: str | None = None
    encoding: str | None = None
    with_origins: bool = False
    """Whether records say which file and line they come from."""
    add: tuple[str, ...] = ()
    rows: str = "texts"
    columns: Mapping[str, Any] | None = None
    """For a table, the input's columns with their types."""

    @property
    def given(self) -> tuple[str, ...]:
        return tuple(item_of("", self.input))

    def open(self, path: str) -> Any:
        if self.field is not None:
            return FieldReader(path, self.encoding, self.field)
        return (ProseReader if self.input == "text" else LineReader)(path, self.encoding)

    @property
    def layout(self) -> Layout:
        return Layout(self.columns or {}, self.rows, self.add)


def resolved_tasks(runner: Runner, request: Request) -> Wanted:
    """The tasks to run, once it is known that the model can run them and that they give what the format shows."""
    available = runner.stages.tasks
    shows: Wanted
    if request.format in TABLE_FORMATS:
        shown_tasks, needs = _TASKS_OF_ROWS[request.rows]
        shows = tuple(task for task in shown_tasks if task in available or task in needs)
    else:
        shows, needs = FORMATS[request.format].shows, FORMATS[request.format].needs
    tasks = tasks_with_additions(request.tasks or shows or None, request.add, available)
    computed = {stage.task for stage in plan(runner.stages, tasks, request.given)}
    for task in needs:
        if task not in computed and TASKS[task].layers[0].name not in request.given:
            raise LtpTorchError(
                f"The format {request.format} shows the task {task}. Add that to --tasks, or choose another format."
            )
    return tasks


class Output(NamedTuple):
    data: Any
    """Bytes; or for ``xlsx`` rows of cells, and for ``parquet`` an Arrow table."""
    lines: int
    errors: list[str]


def outputs_for(runner: Runner, request: Request, chunks: Sequence[Chunk]) -> list[Output]:
    """Analyse the lines as one batch. If memory runs out they are halved, so that only a line too large is lost."""
    try:
        return [_output_for(runner, request, chunks)]
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
    singles = [Chunk(name, number, [line]) for name, first, lines in chunks for number, line in enumerate(lines, first)]
    if len(singles) == 1:
        name, number, _ = singles[0]
        lost = BadLine(f"{name}:{number}: there is not enough memory for this line. Split it, or leave out some tasks.")
        return [_output_for(runner, request, [Chunk(name, number, [lost])])]
    middle = len(singles) // 2
    return outputs_for(runner, request, singles[:middle]) + outputs_for(runner, request, singles[middle:])


def _output_for(runner: Runner, request: Request, chunks: Sequence[Chunk]) -> Output:
    """A result for each line. A bad line gives an error, and the others are still analysed."""
    lines: list[Any] = list(chain.from_iterable(chunk.lines for chunk in chunks))
    is_plain = (
        request.field is None and request.input == "text" and not request.with_origins and request.format in FORMATS
    )
    if is_plain and set(map(type, lines)) == {str} and max(map(len, lines)) <= runner.always_fits:
        items, extras, errors = lines, None, dict[int, str]()
    else:
        items, extras, errors = _line_by_line(runner, request, chunks)
    batch = runner.analyse(items, request.given, request.tasks)
    if request.format in TABLE_FORMATS:
        docs, layout = docs_of(batch), request.layout
        table = (layout.arrow_table if request.format == "parquet" else layout.cells)(docs, extras or [{}] * len(docs))
        return Output(csv_bytes(table) if request.format == "csv" else table, len(lines), list(errors.values()))
    write = FORMATS[request.format].write
    failed = {
        index: write(failed_doc("", error), Line(extras[index] if extras else {})) for index, error in errors.items()
    }
    suits_arrays = request.format == "jsonl" and not request.add and len(batch.spans.codes) >= _FEWEST_FOR_ARRAYS
    if suits_arrays and (written := json_lines(batch, extras)) is not None:
        data, edges = written[0].data, written[1]
        if not failed:
            return Output(data, len(lines), [])
        results: Iterable[bytes | memoryview] = (data[start:end] for start, end in pairwise(edges.tolist()))
    else:
        places = (
            f"{name}:{number}" if request.with_origins else str(number)
            for name, first, each in chunks
            for number in range(first, first + len(each))
        )
        results = map(write, docs_of(batch), map(Line, extras or repeat({}), places, repeat(request.add)))
    return Output(
        b"".join(failed.get(index, result) for index, result in enumerate(results)), len(lines), list(errors.values())
    )


def _line_by_line(
    runner: Runner, request: Request, chunks: Sequence[Chunk]
) -> tuple[list[Any], list[dict[str, Any]] | None, dict[int, str]]:
    """The items, with a blank one for each bad line; the keys that pass through; and the errors by index."""
    items, extras, errors = list[Any](), [], {}
    for name, first, lines in chunks:
        for number, line in enumerate(lines, first):
            extra: dict[str, Any] = {}
            item = item_of("", request.input)
            if isinstance(line, BadLine):
                errors[len(items)] = line.message
            else:
                try:
                    text = (
                        extra.setdefault("text", line)
                        if request.field is None
                        else field_of(line, request.field, extra)
                    )
                    item = runner.accept(request.tasks, item_of(text, request.input))[0]
                except LtpTorchError as fault:
                    errors[len(items)] = f"{name}{', row ' if isinstance(line, TableRow) else ':'}{number}: {fault}"
            items.append(item)
            extras.append(passing_through(extra, request, name, number))
    return items, extras if any(extras) else None, errors


def passing_through(extra: dict[str, Any], request: Request, file: Any, number: Any) -> dict[str, Any]:
    """A line's own keys, renamed where they clash with ours, and the keys that say where it came from."""
    field, origins = request.field or "text", {"file": file, "line": number} if request.with_origins else {}
    ours: tuple[str, ...] = (*_OUR_KEYS, *request.add)
    if request.format in TABLE_FORMATS:
        ours = columns_for(request.rows, request.add)
        if request.rows != "texts":  # With the text in each row, a long table would grow as the square of its length.
            extra.pop(field, None)
            origins = origins or {ROW: number}
    elif request.format == "doccano":
        ours = ("text", "label", "offsets")
    if request.format not in TABLE_FORMATS and field == "text":
        extra.pop(field, None)
    set_aside(extra, (*ours, *origins))
    return extra | origins
