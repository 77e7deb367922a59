"""Keeping two jobs from writing the same output."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting


@contextmanager
def locked(lock_file: Path, output: Path, option: str) -> Iterator[None]:
    """Hold ``lock_file``, or refuse at once. The system releases it if the process is killed."""
    lock = filelock.FileLock(lock_file, blocking=False)
    with reporting(output, "write"):
        try:
            lock.acquire()
        except filelock.Timeout:
            raise LtpTorchError(
                f"{output}: another job is writing this. Wait for it, or choose another {option}."
            ) from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows removes it on release instead.
            lock_file.unlink()
        lock.release()
