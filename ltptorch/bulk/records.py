"""From lines of input to lines of output, the same way in one process and on a cluster."""

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from ltptorch.doc import failed_doc
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import BadLine, unquoted
from ltptorch.pipeline import Pipeline
from ltptorch.render.formats import FORMATS

# A file's name, a line's number, and the line.
Line = tuple[str, int, str | BadLine]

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


def resolved_tasks(nlp: Pipeline, request: Request) -> tuple[str, ...] | None:
    """The tasks to run, once it is known that the model can run them and that they give what the format shows."""
    form = FORMATS[request.format]
    tasks = request.tasks or form.shows
    doc = nlp(_item("", request.input), tasks)
    computed = {"seg": doc.words is not None, "pos": doc.pos is not None, "dep": "dep" in (tasks or nlp.tasks)}
    for task in form.needs:
        if not computed[task]:
            raise LtpTorchError(
                f"The format {request.format} shows the task {task}. Add that to --tasks, or choose another format."
            )
    return tasks


def results(
    nlp: Pipeline, lines: Iterable[Line], request: Request, batch_size: int | None = None
) -> Iterator[tuple[bytes, str | None]]:
    """For each line, its output and what was wrong with it, if anything."""
    write = FORMATS[request.format].write
    pending: deque[tuple[str, int, dict[str, Any], str | None]] = deque()
    blank = _item("", request.input)

    def items() -> Iterator[Any]:
        for name, number, line in lines:
            extra: dict[str, Any] = {}
            item, error = blank, None
            if isinstance(line, BadLine):
                error = line.message
            else:
                try:
                    item = _item(line if request.field is None else _field(line, request.field, extra), request.input)
                except LtpTorchError as fault:
                    error = f"{name}:{number}: {fault}"
            pending.append((name, number, extra, error))
            yield item

    for doc in nlp.pipe(items(), request.tasks, batch_size, errors="keep"):
        name, number, extra, error = pending.popleft()
        if error is None and doc.error is not None:
            error = f"{name}:{number}: {doc.error}"
        if request.with_origins:
            _set_aside(extra, ("file", "line"))
            extra |= {"file": name, "line": number}
        yield write(doc if error is None else failed_doc("", error), extra), error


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
