"""What a line of input holds: a text, given words, or a record with the text in one field."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import csv_cells, unquoted
from ltptorch.files.tables.rows import TableRow
from ltptorch.render.json_lines import JsonNumber
from ltptorch.text.visible import visible


def item_of(text: str, kind: str) -> Any:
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


def field_of(line: str | TableRow, field: str, extra: dict[str, Any]) -> str:
    """The text of a JSON line or of a table's row. All its keys go into ``extra``, even if it then raises."""
    if isinstance(line, TableRow):
        extra.update(line.cells)
        if line.fault:
            raise LtpTorchError(line.fault)
        return line.text
    if not line.strip():
        return ""
    try:
        source = line if line.lstrip().startswith("{") else unquoted(line.strip())
        record = json.loads(source, parse_float=JsonNumber, parse_constant=JsonNumber)
    except (ValueError, RecursionError) as error:
        raise LtpTorchError(
            f"this is not valid JSON ({getattr(error, 'msg', 'too deep or too long a number')}). "
            "Give one object a line, or leave out --field."
        ) from None
    if not isinstance(record, dict):
        raise LtpTorchError(f"found {shown(record)}. Give one JSON object a line.")
    extra.update(record)
    if type(text := record.get(field)) is not str:
        found = f"is {shown(text)}" if field in record else f"is not among the keys {shown(list(record), 80)}"
        raise LtpTorchError(f"the field {shown(field)} {found}. Name a field that holds a string.")
    return text


def set_aside(extra: dict[str, Any], ours: Iterable[str]) -> None:
    """Rename each input key that clashes with one of ``ours`` to ``input_KEY``, so that it is not overwritten."""
    for key in ours:
        if key in extra:
            set_aside(extra, (f"input_{key}",))
            extra[f"input_{key}"] = extra.pop(key)


def warn_if_records(name: str, lines: Sequence[Any]) -> None:
    """JSON lines and tables are text too, and would be analysed as prose, keys and all."""
    head = [line for line in lines[:20] if isinstance(line, str) and line.strip()]
    rows = ([csv_cells(line[:10_000], delimiter) for line in head] for delimiter in ",\t;")
    is_table = re.search(r"\.[ct]sv(\.\w{2,3})?$", name.lower()) or any(map(_is_table, rows))
    is_json = 2 * sum(bool(re.match(r'\s*\[?\s*\{\s*"', line)) for line in head) > len(head)
    if head and (is_json or is_table):
        found, part = ("JSON", "key") if is_json else ("a table", "column")
        advice = f"Each whole line is analysed as a text. To analyse one {part}, name it with --field."
        print(f"Warning: {visible(name)} looks like {found}. {advice}", file=sys.stderr)


def _is_table(rows: list[list[str]]) -> bool:
    """Whether all rows have the same number of cells, and the first looks like a header."""
    is_even = len(rows) > 1 and len(rows[0]) > 1 and len(set(map(len, rows))) == 1
    return is_even and all(re.fullmatch(r"[\w -]{0,20}", cell) for cell in rows[0])
