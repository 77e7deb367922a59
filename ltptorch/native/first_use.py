"""Putting off compilation until the work repays it.

Compiling takes some twenty seconds, once for each installation. Until enough text has come to be worth that, a
pipeline runs its stages in tensors, and the kernels that cut text run as plain Python.
"""

import os
from contextlib import suppress
from functools import cache, partial
from types import FunctionType
from typing import Any, cast

import numpy as np

from ltptorch.native.jit import Function
from ltptorch.native.kernel_cache import cache_folder

# The characters to process before compiling. Each call counts as 500 more, for the overhead of the tensor versions.
_ALLOWANCE, _CALL = 10_000, 500

_marker = cache_folder() / "compiled"
_has_compiled = os.path.exists(_marker)  # noqa: PTH110 - pathlib raises if the folder cannot be read.


def has_compiled() -> bool:
    """Whether this installation has begun to compile, after which there is nothing to put off."""
    return _has_compiled


def start_compiling() -> None:
    """From now on, and in later runs that share the cache, kernels are used for every input."""
    global _has_compiled
    _has_compiled = True
    with suppress(OSError):
        _marker.parent.mkdir(parents=True, exist_ok=True)
        _marker.touch()


class Allowance:
    """How much more text one pipeline takes in tensors."""

    def __init__(self) -> None:
        self._left = _ALLOWANCE

    def is_spent_by(self, characters: int) -> bool:
        """Count a batch, and say whether it should take the kernels."""
        if not _has_compiled:
            self._left -= _CALL + characters
            if self._left < 0:
                start_compiling()
        return _has_compiled


def runnable(kernel: Function, size: int) -> Function:
    """The kernel itself, or its Python source if nothing is compiled yet and the input is small."""
    if _has_compiled or size > _ALLOWANCE or _is_ready(kernel):
        return kernel
    return cast(Function, partial(_interpret, kernel))


def _is_ready(kernel: Any) -> bool:
    """Whether a larger input has had it compiled already. Under NUMBA_DISABLE_JIT it is a plain function."""
    return bool(getattr(kernel, "overloads", True))


def _interpret(kernel: Any, *arguments: Any) -> Any:
    # A memoryview gives Python's integers, which are quicker than NumPy's scalars and do not overflow at 8 bits.
    return _as_python(kernel)(*(each.data if isinstance(each, np.ndarray) else each for each in arguments))


@cache
def _as_python(kernel: Any) -> Any:
    """The function behind a kernel or a helper, calling the functions behind its own helpers."""
    function = getattr(kernel, "py_func", kernel)
    names = function.__globals__
    helpers = {
        name: _as_python(names[name]) for name in function.__code__.co_names if hasattr(names.get(name), "py_func")
    }
    return FunctionType(function.__code__, names | helpers)
