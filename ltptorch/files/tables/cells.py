"""The values that pass through from a user's table or JSON, and the libraries that read them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from ltptorch.errors import LtpTorchError, import_extra, shown

# Python prints a float in this range with an exponent, but in a table it is an order or identity number.
_LONG_NUMBERS = 1e15, 1e24
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


def library(name: str) -> Any:
    return import_extra(name, "tables", "Reading or writing XLSX, Parquet or Arrow")


@contextmanager
def reading(path: str, kind: str) -> Iterator[None]:
    """Turn a library's complaint about a damaged file into one message."""
    try:
        yield
    except (LtpTorchError, MemoryError):
        raise
    except Exception as error:  # Each way in which such a file can be damaged has an exception of its own.
        raise LtpTorchError(
            f"{path}: this cannot be read as {kind} ({shown(str(error), 100)}). Save it again."
        ) from None


class JsonNumber(str):
    """A number that passes through as it was written. As a float, 1e400 would become infinity."""


class Formatted:
    """A number with the format in which its spreadsheet shows it, such as ``000`` or ``0.0%``."""

    def __init__(self, value: float, format: str) -> None:
        self.value, self.format = value, format


def plain(cell: Any) -> Any:
    """A cell as a Python value. A code such as 007 keeps its zeros."""
    if isinstance(cell, Formatted):
        is_code = set(cell.format) == {"0"} and len(cell.format) > 1 and cell.value == int(cell.value) >= 0
        return str(int(plain(cell.value))).zfill(len(cell.format)) if is_code else plain(cell.value)
    value = cell.as_py() if hasattr(cell, "as_py") else cell
    if type(value) is float and _LONG_NUMBERS[0] <= abs(value) < _LONG_NUMBERS[1] and value.is_integer():
        return int(Decimal(repr(value)))
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else value


def as_text(cell: Any) -> str:
    return "" if (value := plain(cell)) is None else str(value)


def _with_replacement(text: str) -> str:
    return _LONE_SURROGATE.sub("\ufffd", text)


def storable(value: Any, respell: Callable[[str], Any] = _with_replacement) -> Any:
    """UTF-8 cannot hold a lone surrogate, such as half an emoji. Strings that have one are respelled."""
    if isinstance(value, str):
        return respell(value) if _LONE_SURROGATE.search(value) else value
    if isinstance(value, dict):
        return {storable(key): storable(item, respell) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(storable(item, respell) for item in value)
    return value
