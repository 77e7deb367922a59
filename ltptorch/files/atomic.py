"""Writing files and folders so that a failure leaves nothing half written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ltptorch.errors import LtpTorchError


@contextmanager
def reporting(path: object, doing: str) -> Iterator[None]:
    """Turn the system's refusals into one message."""
    try:
        yield
    except BrokenPipeError:
        raise
    except IsADirectoryError:
        raise LtpTorchError(f"{path}: this is a folder. Name a file.") from None
    except OSError as error:
        advice = "Check the path and its permissions" + (", and the free space." if doing == "write" else ".")
        raise LtpTorchError(f"{path}: cannot {doing} it ({error.strerror or error}). {advice}") from None


def keep_permissions(path: Path, draft: Path) -> None:
    """A private file stays private when it is replaced."""
    with suppress(OSError):  # There is no such file yet, or the file system has no permissions.
        draft.chmod(path.stat().st_mode & 0o777 | 0o600)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of ``path`` once it is whole and on disk."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with reporting(path, "write"):
            with draft.open("wb") as file:
                keep_permissions(path, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def filling(folder: Path) -> Iterator[None]:
    """Make the folder if need be. If the body fails, remove whatever it added."""
    with reporting(folder, "write"):
        made = next((each for each in reversed([folder, *folder.parents]) if not each.exists()), None)
        folder.mkdir(parents=True, exist_ok=True)
        before = set(folder.iterdir())
    try:
        yield
    except BaseException:
        if made is not None:
            shutil.rmtree(made, ignore_errors=True)
        else:
            for path in set(folder.iterdir()) - before:
                path.unlink()
        raise
