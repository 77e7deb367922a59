"""Where compiled kernels are kept between runs. The cache only saves time, so no fault of it is an error."""

import re
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config
from platformdirs import user_cache_path

_IMPORT = re.compile(r"from (ltptorch[\w.]*) import (\([^)]*\)|.*)")


@cache
def _source_digest() -> int:
    """A checksum of every source file that defines a kernel, and of all that those import from this package."""
    root = Path(__file__).parent.parent
    sources = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts): path.read_bytes() for path in root.rglob("*.py")
    }
    waiting, read = [name for name, source in sources.items() if re.search(rb"@(kernel|helper)", source)], set[str]()
    while waiting:
        if (name := waiting.pop()) in sources and name not in read:
            read.add(name)
            for module, members in _IMPORT.findall(sources[name].decode()):
                waiting += [module, *(f"{module}.{member}" for member in re.findall(r"\w+", members))]
    return zlib.crc32(b"".join(sources[name] for name in sorted(read)))


@cache
def cache_folder() -> Path:
    """Numba notices a change in a kernel's own file only, so the folder is named after all that kernels read."""
    root = Path(config.CACHE_DIR, "ltptorch") if config.CACHE_DIR else user_cache_path("ltptorch", appauthor=False)
    return root / f"{_source_digest():08x}"


class _TolerantCache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can fail with any exception. An empty index makes Numba compile again.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # The disk is full.
            super().save_overload(signature, compiled)


def cache_on_disk(dispatcher: Any) -> None:
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder())
    try:
        dispatcher._cache = _TolerantCache(dispatcher.py_func)
    except (RuntimeError, AttributeError):  # No folder is writable, or NUMBA_DISABLE_JIT is set.
        pass
    finally:
        config.CACHE_DIR = users_folder
