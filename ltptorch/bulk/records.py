"""From lines of input to lines of output, the same way in one process and on a cluster."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ltptorch.bulk.line_contents import field_of, item_of, set_aside
from ltptorch.bulk.source import Chunk, numbered, place_of
from ltptorch.doc import Doc, docs_of, failed_doc
from ltptorch.errors import LtpTorchError, is_out_of_memory
from ltptorch.extract.additions import tasks_with_additions
from ltptorch.files.compression import COMPRESSORS
from ltptorch.files.lines import BadLine, LineReader
from ltptorch.files.prose import ProseReader, unwrapped_text
from ltptorch.files.tables.reader import FieldReader
from ltptorch.render.format_names import TABLE_FORMATS
from ltptorch.render.formats import FORMATS, Format, Results
from ltptorch.render.tables.formats import table_format
from ltptorch.render.tables.layout import Layout
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner, Wanted
from ltptorch.tasks.table import TASKS

# The keys that a format writes beside those of the input. The formats not named here are like jsonl.
_OWN_KEYS = {"doccano": ("text", "label", "offsets"), "label-studio": ("text",)}
_JSONL_KEYS = ("text", "sentences", "error")


@dataclass(frozen=True)
class Request:
    """All that decides the output, beside the model and the input."""

    format: str = "jsonl"
    tasks: tuple[str, ...] | None = None
    """``None`` for those that the format shows, and none for sentences alone."""
    input: str | None = None
    """``text``, ``words`` or ``tagged``. ``None`` means text, in files that do not look like tables or JSON."""
    field: str | None = None
    encoding: str | None = None
    with_origins: bool = False
    """Whether records say which file and line they come from."""
    add: tuple[str, ...] = ()
    rows: str = "texts"
    paragraphs: bool = False
    compression: str = ""
    """A suffix such as ``.gz``."""
    columns: Mapping[str, Any] | None = None
    """For a table, the input's columns with their types."""

    @property
    def given(self) -> tuple[str, ...]:
        return tuple(item_of("", self.input))

    def open(self, path: str) -> LineReader:
        if self.field is not None:
            return FieldReader(path, self.encoding, self.field)
        return ProseReader(path, self.encoding, self.input is not None, self.paragraphs)

    def to(self, output: Path | None) -> "Request":
        """With the compression that the output's name asks for."""
        suffix = output.suffix.lower() if output else ""
        return replace(self, compression=suffix if suffix in COMPRESSORS else "")

    @property
    def writer(self) -> Format:
        if self.format in TABLE_FORMATS:
            return table_format(self.format, Layout(self.columns or {}, self.rows, self.add))
        return FORMATS[self.format]

    @property
    def own_keys(self) -> Sequence[str]:
        """The keys or columns that the output has beside the input's."""
        if self.format in TABLE_FORMATS:
            return _own_columns(self.rows, self.add)
        return (*_OWN_KEYS.get(self.format, _JSONL_KEYS), *self.add)


@cache
def _own_columns(rows: str, add: tuple[str, ...]) -> list[str]:
    return Layout({}, rows, add).names


def resolved_tasks(runner: Runner, request: Request) -> Wanted:
    """The tasks to run, once it is known that the model can run them and that they give what the format shows."""
    available, writer, tasks = runner.stages.tasks, request.writer, request.tasks
    if tasks is None and writer.shows is not None:
        tasks = tuple(task for task in writer.shows if task in available or task in writer.needs)
    tasks = tasks_with_additions(tasks, request.add, available)
    computed = {stage.task for stage in plan(runner.stages, tasks, request.given)}
    for task in writer.needs:
        if task not in computed and TASKS[task].layers[0].name not in request.given:
            shower = f"The format {request.format}" if request.rows == "texts" else f"A table of {request.rows}"
            raise LtpTorchError(f"{shower} shows the task {task}. Add that to --tasks, or choose another format.")
    return tasks


class Output(NamedTuple):
    data: bytes | memoryview
    lines: int
    analysed: int
    """How many of the lines had a text."""
    errors: list[str]


def outputs_for(runner: Runner, request: Request, chunks: Sequence[Chunk]) -> list[Output]:
    """Analyse the lines as one batch. If memory runs out they are halved, so that only a line too large is lost."""
    try:
        return [_output_for(runner, request, chunks)]
    except (MemoryError, RuntimeError) as error:
        if not is_out_of_memory(error):
            raise
    singles = [Chunk(name, number, [line]) for name, number, line in numbered(chunks)]
    if len(singles) == 1:
        place = place_of(*next(numbered(singles)))
        lost = BadLine(f"{place}: there is not enough memory for this line. Split it, or leave out some tasks.")
        return [_output_for(runner, request, [singles[0]._replace(lines=[lost])])]
    middle = len(singles) // 2
    return outputs_for(runner, request, singles[:middle]) + outputs_for(runner, request, singles[middle:])


def _output_for(runner: Runner, request: Request, chunks: Sequence[Chunk]) -> Output:
    """A result for each line. A bad line gives an error, and the others are still analysed."""
    has_keys = request.field is not None or request.with_origins or request.format in TABLE_FORMATS
    items: list[Any] = [] if has_keys or request.given else list(chain.from_iterable(chunk.lines for chunk in chunks))
    if set(map(type, items)) == {str} and max(map(len, items)) <= runner.always_fits:
        extras, errors = None, dict[int, str]()
    else:
        items, extras, errors = _line_by_line(runner, request, chunks)
    batch = runner.analyse(items, request.given, request.tasks)

    def docs() -> list[Doc]:
        return [failed_doc("", errors[index]) if index in errors else doc for index, doc in enumerate(docs_of(batch))]

    def places() -> list[str]:
        parts = (
            (name * request.with_origins, getattr(line, "sheet", None), number)
            for name, number, line in numbered(chunks)
        )
        return [":".join(map(str, filter(None, each))) for each in parts]

    data = request.writer.write(Results(batch, docs, extras, errors, places, request.add))
    analysed = int(np.count_nonzero(batch.spans.ends - batch.spans.starts))
    return Output(data, len(items), analysed, list(errors.values()))


def _line_by_line(
    runner: Runner, request: Request, chunks: Sequence[Chunk]
) -> tuple[list[Any], list[dict[str, Any]] | None, dict[int, str]]:
    """The items, with a blank one for each bad line; the keys that pass through; and the errors by index."""
    items, extras, errors, blank = list[Any](), [], {}, item_of("", request.input)
    for name, number, line in numbered(chunks):
        extra: dict[str, Any] = {}
        item = blank
        if isinstance(line, BadLine):
            errors[len(items)] = line.message
        else:
            try:
                item = runner.accept(request.tasks, item_of(_text_of(line, request, extra), request.input))[0]
            except LtpTorchError as fault:
                errors[len(items)] = f"{place_of(name, number, line)}: {fault}"
        items.append(item)
        extras.append(passing_through(extra, request, name, getattr(line, "sheet", None), number))
    return items, extras if any(extras) else None, errors


def _text_of(line: Any, request: Request, extra: dict[str, Any]) -> str:
    if request.field is None:
        return extra.setdefault("text", str(line))  # type: ignore[no-any-return]
    text = field_of(line, request.field, extra)
    return unwrapped_text(text) if request.paragraphs else text


def passing_through(extra: dict[str, Any], request: Request, file: Any, sheet: Any, number: Any) -> dict[str, Any]:
    """A line's own keys, renamed where they clash with ours, and the keys that say where it came from."""
    is_long = request.rows != "texts"
    origins = {"file": file, "line": number} if request.with_origins else {"row": number} if is_long else {}
    if sheet is not None:
        origins = {"sheet": sheet} | origins
    field = request.field or "text"
    # With the text in each row, a long table would grow as the square of its length.
    if is_long or (field == "text" and request.format not in TABLE_FORMATS):
        extra.pop(field, None)
    set_aside(extra, (*request.own_keys, *origins))
    return extra | origins
