"""Putting off compilation until the work repays it.

Compiling takes some twenty seconds, once for each installation. Until enough text has come to be worth that, stages run
in tensors, and the kernels that cut text run as plain Python.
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
_left = -1 if os.path.exists(_marker) else _ALLOWANCE  # noqa: PTH110 - pathlib raises if the folder cannot be read.


def uses_kernels() -> bool:
    return _left < 0


def start_compiling() -> None:
    """From now on, and in later runs that share the cache, kernels are used for every input."""
    global _left
    _left = -1
    with suppress(OSError):
        _marker.parent.mkdir(parents=True, exist_ok=True)
        _marker.touch()


def count_batch(characters: int) -> bool:
    global _left
    if _left >= 0:
        _left -= _CALL + characters
        if _left < 0:
            start_compiling()
    return _left < 0


def runnable(kernel: Function, size: int) -> Function:
    """The kernel itself, or its Python source if nothing is compiled yet and the input is small."""
    return kernel if _left < 0 or size > _ALLOWANCE else cast(Function, partial(_interpret, kernel))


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
