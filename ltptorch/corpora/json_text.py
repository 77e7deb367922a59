"""The records in a file of JSON, or of Python's literals, however they are laid out."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

from ltptorch.errors import LtpTorchError

_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_OBJECT, _LIST = r'\{\s*["\'“]', r"""\[\s*(?:"[^"]*"|'[^']*')\s*[,\]]|\(\s*(?:"[^"]*"|'[^']*')\s*,"""
_RECORD, _FILE = re.compile(f"{_OBJECT}|{_LIST}"), re.compile(rf"(?:\w+\s*=\s*)?\[?\s*(?:{_OBJECT}|{_LIST})")
_PYTHON = re.compile(r"\s*(?:(\w+\s*=\s*)|\[?\s*(?:\(|\[\s*'))")


def holds_records(lines: list[str]) -> bool:
    filled = [line.strip() for line in lines[:200] if line.strip()]
    return bool(filled) and (
        2 * sum(bool(_RECORD.match(line)) for line in filled) >= len(filled) or bool(_FILE.match("".join(filled[:5])))
    )


def records_in(lines: list[str]) -> Iterator[tuple[int, Any]]:
    """Each record with its line number. Records may be one a line, pretty-printed, or in one array.

    For a record that cannot be parsed, the exception is yielded in its place.
    """
    text = "\n".join(lines).rstrip()
    if python := _PYTHON.match(text):
        whole = _literal(text[python.end(1) if python[1] else 0 :])
        if isinstance(whole, list) and not any(isinstance(item, str) for item in whole):
            return ((1, record) for record in whole)
        return ((number, _literal(line.rstrip(","))) for number, line in enumerate(lines, 1) if line.strip())
    return _json_records(text.replace("[", " ", 1).removesuffix("]") if re.match(r"\s*\[\s*[\[{]", text) else text)


def _literal(source: str) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.literal_eval(source.strip())
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        return LtpTorchError("This is neither JSON nor a Python list. Correct it.")


def _json_records(text: str) -> Iterator[tuple[int, Any]]:
    position, counted, number, decoder = 0, 0, 1, json.JSONDecoder()
    opening = re.match(r'\s*(\{\s*"[^"]*"|\[)', text)
    # After a fault, reading goes on where something begins as the first record does.
    next_on_line = re.compile(rf"(?<=[}}\]])\s*,\s*(?={re.escape(opening[1] if opening else '{')})")
    while (position := _BETWEEN_RECORDS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        indent = text[text.rfind("\n", max(position - 80, 0), position) + 1 or position : position]
        end = re.compile(r"\n" + re.escape(indent) + r"[\[{]|\Z").search(text, position).start()  # type: ignore[union-attr]
        # The search for an error's line would start from the top of the file each time, so decode only this stretch.
        origin, stretch = position, text[position:end]
        while (position := _BETWEEN_RECORDS.match(text, position).end()) < end:  # type: ignore[union-attr]
            number, counted = number + text.count("\n", counted, position), position
            try:
                record, size = decoder.raw_decode(stretch, position - origin)
                position = origin + size
            except (ValueError, RecursionError) as error:
                record = LtpTorchError(
                    f"This is not valid JSON ({getattr(error, 'msg', 'too deep or too long')}). Correct it."
                )
                following = next_on_line.search(text, position + 1, end)
                position = following.end() if following else end
            yield number, record
