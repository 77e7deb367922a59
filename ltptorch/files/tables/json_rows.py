"""JSON lines: an object a line."""

import json
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import unquoted
from ltptorch.files.tables.cells import JsonNumber

_decode = json.JSONDecoder(parse_float=JsonNumber, parse_constant=JsonNumber).decode


def json_object(line: str) -> dict[str, Any]:
    try:
        record = _decode(line if line.lstrip().startswith("{") else unquoted(line.strip()))
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too deep or too long a number")
        raise LtpTorchError(f"this is not valid JSON ({cause}). Give one object a line.") from None
    if not isinstance(record, dict):
        raise LtpTorchError(f"found {shown(record)}. Give one JSON object a line.")
    return record


def text_under(field: str, record: dict[str, Any]) -> str:
    if type(text := record.get(field)) is not str:
        found = f"is {shown(text)}" if field in record else f"is not among the keys {shown(list(record), 200)}"
        raise LtpTorchError(f"the field {shown(field)} {found}. Give --field a key that holds a string.")
    return text
