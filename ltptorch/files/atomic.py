"""Writing files and folders so that a failure leaves nothing half written."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ltptorch.errors import LtpTorchError


@contextmanager
def reporting(path: object, doing: str) -> Iterator[None]:
    """Turn an ``OSError`` into an ``LtpTorchError`` that names the path."""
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
def filling(folder: Path) -> Iterator[Callable[[str], AbstractContextManager[BinaryIO]]]:
    """Make the folder if need be, and give ``replacing`` for names in it. A failure removes what this call added."""
    added: list[Path] = []

    def create(name: str) -> AbstractContextManager[BinaryIO]:
        if not (folder / name).exists():
            added.append(folder / name)
        return replacing(folder / name)

    with reporting(folder, "write"):
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield create
    except BaseException:
        for path in added:
            path.unlink(missing_ok=True)
        with suppress(OSError):  # A folder that is not empty has been used by another job meanwhile.
            for path in made:
                path.rmdir()
        raise


def remove_drafts(folder: Path, name: str = "*") -> None:
    """Remove the temporary files that killed processes left for ``name``. Call it only while holding their lock."""
    for draft in folder.glob(f".{name}.*.tmp"):
        if draft.suffixes[-2][1:].isdigit():
            draft.unlink(missing_ok=True)
