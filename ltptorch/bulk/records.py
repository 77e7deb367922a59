"""From lines of input to lines of output, the same way in one process and on a cluster."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import Any, NamedTuple

from ltptorch.bulk.source import Chunk
from ltptorch.doc import docs_of, failed_doc
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import BadLine, unquoted
from ltptorch.render.formats import FORMATS
from ltptorch.render.json_lines import json_lines
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner, Wanted
from ltptorch.tasks.table import TASKS

_OUR_KEYS = ("text", "sentences", "error")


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


def resolved_tasks(runner: Runner, request: Request) -> Wanted:
    """The tasks to run, once it is known that the model can run them and that they give what the format shows."""
    form = FORMATS[request.format]
    tasks, given = request.tasks or form.shows, tuple(_item("", request.input))
    computed = {stage.task for stage in plan(runner.stages, tasks, given)}
    for task in form.needs:
        if task not in computed and TASKS[task].layers[0].name not in given:
            raise LtpTorchError(
                f"The format {request.format} shows the task {task}. Add that to --tasks, or choose another format."
            )
    return tasks


class Output(NamedTuple):
    data: bytes | memoryview
    lines: int
    errors: list[str]


def output_for(runner: Runner, request: Request, chunks: Sequence[Chunk]) -> Output:
    """Analyse the lines as one batch, and write a result for each. A line that is at fault costs only itself."""
    lines = list(chain.from_iterable(chunk.lines for chunk in chunks))
    is_plain = request.field is None and request.input == "text" and not request.with_origins
    if is_plain and set(map(type, lines)) == {str} and max(map(len, lines)) <= runner.always_fits:
        items, extras, errors = lines, None, dict[int, str]()
    else:
        items, extras, errors = _line_by_line(runner, request, chunks)
    batch, write = runner.analyse(items, tuple(_item("", request.input)), request.tasks), FORMATS[request.format].write
    failed = {index: write(failed_doc("", error), extras[index] if extras else {}) for index, error in errors.items()}
    if request.format == "jsonl" and (written := json_lines(batch, extras)) is not None:
        data, edges = written[0].data, written[1]
        if not failed:
            return Output(data, len(lines), [])
        results: Iterable[bytes | memoryview] = (data[start:end] for start, end in pairwise(edges.tolist()))
    else:
        results = map(write, docs_of(batch), extras or repeat({}))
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
            item = _item("", request.input)
            if isinstance(line, BadLine):
                errors[len(items)] = line.message
            else:
                try:
                    text = line if request.field is None else _field(line, request.field, extra)
                    item = runner.accept(request.tasks, _item(text, request.input))[0]
                except LtpTorchError as fault:
                    errors[len(items)] = f"{name}:{number}: {fault}"
            if request.with_origins:
                _set_aside(extra, ("file", "line"))
                extra |= {"file": name, "line": number}
            items.append(item)
            extras.append(extra)
    return items, extras if any(extras) else None, errors


def _field(line: str, field: str, extra: dict[str, Any]) -> str:
    """The text of a JSON line. Its other keys go into ``extra``."""
    if not line.strip():
        return ""
    try:
        record = json.loads(line if line.lstrip().startswith("{") else unquoted(line.strip()))
    except (ValueError, RecursionError) as error:
        raise LtpTorchError(
            f"this is not valid JSON ({getattr(error, 'msg', 'too deep or too long a number')}). "
            "Give one object a line, or leave out --field."
        ) from None
    if not isinstance(record, dict):
        raise LtpTorchError(f"found {shown(record)}. Give one JSON object a line.")
    extra.update((key, value) for key, value in record.items() if key not in _OUR_KEYS or key != field)
    _set_aside(extra, _OUR_KEYS)
    if not isinstance(text := record.get(field), str):
        found = f"is {shown(text)}" if field in record else f"is not among the keys {shown(list(record), 80)}"
        raise LtpTorchError(f"the field {shown(field)} {found}. Name a field that holds a string.")
    return text


def _set_aside(extra: dict[str, Any], ours: tuple[str, ...]) -> None:
    """The input's own keys of those names are kept under others, so that nothing is lost."""
    for key in ours:
        if key in extra:
            _set_aside(extra, (f"input_{key}",))
            extra[f"input_{key}"] = extra.pop(key)


def _item(text: str, kind: str) -> Any:
    if kind == "text":
        return text
    tokens = re.findall(r"[^ \t\r\n\f\v]+", text)
    if kind == "words":
        return {"words": [token for each in tokens for token in each.split("\u3000") if token]}
    # LTP's programs write word_tag, and `--format tagged` writes word/tag.
    for separator in "_/" if all(token.rfind("_") > token.rfind("/") for token in tokens) else "/_":
        parts = [token.rpartition(separator) for token in tokens]
        if all(word and tag for word, _, tag in parts):
            return {"words": [part[0] for part in parts], "pos": [part[2] for part in parts]}
    bad = next((token for token in tokens if not re.fullmatch(".+[_/].+", token)), tokens[-1])
    raise LtpTorchError(f"the token {shown(bad)} is not like the others. Give word_tag or word/tag throughout a line.")
