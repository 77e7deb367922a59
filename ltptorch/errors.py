"""The one exception that users need to catch."""

from importlib import import_module
from typing import Any


class LtpTorchError(Exception):
    """A fault in the user's input, files or arguments. The message says where, what was found and what to do."""


def shown(value: object, limit: int = 40) -> str:
    """Quote a piece of user data in a message: short, and with control characters escaped."""
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    return text if len(text) <= limit + 2 else text[:limit] + "…"


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import a library that only an extra installs, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise LtpTorchError(
            f'{purpose} needs {error.name or module}. In the clone, run: pip install ".[{extra}]"'
        ) from None


def is_out_of_memory(error: BaseException) -> bool:
    """torch reports it as a ``RuntimeError``, and on the CPU with no class of its own."""
    return isinstance(error, MemoryError) or any(sign in str(error) for sign in ("allocate memory", "out of memory"))
