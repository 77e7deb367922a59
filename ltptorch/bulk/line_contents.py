"""What a line of input holds: a text, given words, or a record with the text in one field."""

import re
from collections.abc import Iterable
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.tables.json_rows import json_object, text_under
from ltptorch.files.tables.rows import TableRow


def item_of(text: str, kind: str | None) -> Any:
    if kind in (None, "text"):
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
    extra.update(record := json_object(line))
    return text_under(field, record)


def set_aside(extra: dict[str, Any], ours: Iterable[str]) -> None:
    """Rename each input key that clashes with one of ``ours`` to ``input_KEY``, so that it is not overwritten."""
    for key in ours:
        if key in extra:
            set_aside(extra, (f"input_{key}",))
            extra[f"input_{key}"] = extra.pop(key)
