"""Decorators for Numba kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import DTypeLike, NDArray

from ltptorch.native.kernel_cache import cache_on_disk

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the result on disk where some folder is writable."""
    # Numba names machine code by the function's name and a counter. Two closures of one function, cached by two
    # processes, could get the same name, and a third process would then take one for the other.
    function.__qualname__ += "".join(
        f"_{cell.cell_contents}" for cell in function.__closure__ or () if isinstance(cell.cell_contents, int)
    )
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    cache_on_disk(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function that only kernels call. It is inlined, and may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    compiled = numba.njit(error_model="numpy", **options)(function)
    if template_for := getattr(compiled, "get_call_template", None):
        # Drop literal types, or Numba would compile the helper again for each constant value of an argument.
        compiled.get_call_template = lambda types, named: template_for(tuple(map(_any_value, types)), named)
    return cast(Function, compiled)


def _any_value(kind: Any) -> Any:
    if isinstance(kind, numba.types.BaseAnonymousTuple):
        return numba.types.Tuple([_any_value(member) for member in kind])
    return numba.types.unliteral(kind)


def aligned_zeros(size: int, dtype: DTypeLike) -> Array:
    """Zeros that start on a cache line. Pages that are never written cost no memory."""
    itemsize = np.dtype(dtype).itemsize
    buffer = np.zeros(size + CACHE_LINE // itemsize, dtype)
    skip = -buffer.ctypes.data % CACHE_LINE // itemsize
    return buffer[skip : skip + size]


class _CompileNotice(event.Listener):
    """Explains the pause of a first run. Loading a kernel from the cache raises no compile event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("ltptorch."):
            self.said = True
            logging.getLogger(__name__).warning("Compiling CPU kernels for this kind of job. They are then cached.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
