"""Decorators for Numba kernels, and where their machine code is cached."""

import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import config, event
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_LINE = 64


def _cache_folder() -> str:
    # Numba notices a change in a kernel's own file only. What kernels take from other files names the folder.
    package = Path(__file__).parent.parent
    shared = [*sorted(package.glob("native/*.py")), package / "text/characters.py", package / "decode/arc_state.py"]
    digest = zlib.crc32(b"".join(path.read_bytes() for path in shared))
    root = config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return str(Path(root, "ltptorch", f"{digest:08x}"))


_CACHE_FOLDER = _cache_folder()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the result on disk where some folder is writable."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    users_folder, config.CACHE_DIR = config.CACHE_DIR, _CACHE_FOLDER
    try:
        compiled.enable_caching()
    except (RuntimeError, AttributeError):  # No writable folder, or NUMBA_DISABLE_JIT.
        pass
    finally:
        config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """A function that only kernels call. It is inlined, and may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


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
            print("ltptorch: compiling CPU kernels. Later runs load them from a cache.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
