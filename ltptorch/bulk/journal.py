"""Resumable output: a job writes to ``OUTPUT.partial``, and records its progress in ``OUTPUT.resume.json``."""

import glob
import json
import shutil
import sys
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import remove_drafts, replacing, reporting
from ltptorch.files.job_identity import check_same_job
from ltptorch.files.locks import locked

_EARLIER = ".earlier"


@dataclass
class Progress:
    file: int = 0
    """Which of the inputs is being read."""
    line: int = 0
    """How many of its lines are done."""
    size: int = 0
    """The output's size in bytes at this point. A resumed job truncates the file to it."""
    lines: int = 0
    errors: int = 0


def side_files(output: Path) -> tuple[Path, ...]:
    """The unfinished output, the record of its progress, and the lock."""
    return tuple(Path(f"{output}{ending}") for ending in (".partial", ".resume.json", ".lock"))


class Journal:
    def __init__(self, output: Path, identity: dict[str, Any]) -> None:
        self.output, self._identity = output, identity
        self.partial, self._record, self._lock = side_files(output)

    def locked(self) -> AbstractContextManager[None]:
        return locked(self._lock, self.output, "--output")

    @property
    def is_unfinished(self) -> bool:
        return self._record.exists() and self.partial.exists()

    def starting_point(self, resume: bool) -> Progress:
        """How far an earlier run got, if it is to be resumed. Otherwise its work is kept until this run has ended."""
        remove_drafts(self.output.parent, glob.escape(self._record.name))
        if not self.is_unfinished:
            return Progress()
        if resume:
            return self._recorded()
        if _size(self.partial) > _size(_earlier(self.partial)):
            for path in (self.partial, self._record):
                _remove(_earlier(path))
                path.replace(_earlier(path))
        if _earlier(self.partial).exists():
            print(
                f"Starting again, since --resume was not given. An unfinished run is kept as {_earlier(self.partial)} "
                f"until this one ends. To go on with that instead, take {_EARLIER} off its name and its record's, "
                "and add --resume.",
                file=sys.stderr,
            )
        return Progress()

    def _recorded(self) -> Progress:
        if streams := [each[0] for each in self._identity["the input"] if len(each) == 1]:
            raise LtpTorchError(
                f"{streams[0]} is a pipe, so nothing shows that it is the input of the unfinished job. "
                "Run it again without --resume, or save the input to a file."
            )
        try:
            record = json.loads(self._record.read_bytes())
            progress = Progress(**record["progress"])
            if self.partial.is_file() and self.partial.stat().st_size < progress.size:
                raise ValueError(f"{self.partial} is shorter than it was")
            check_same_job(record["job"], self._identity, self.output, "run it again without --resume")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise LtpTorchError(
                f"{self._record}: the record of the job is damaged ({error}). Run it again without --resume."
            ) from None
        return progress

    def record(self, progress: Progress) -> None:
        with replacing(self._record) as file:
            file.write(json.dumps({"job": self._identity, "progress": asdict(progress)}).encode())

    def finish(self) -> None:
        with reporting(self.output, "write"):
            self.partial.replace(self.output)
            for path in (self._record, _earlier(self._record), _earlier(self.partial)):
                _remove(path)


def _earlier(path: Path) -> Path:
    return Path(f"{path}{_EARLIER}")


def _size(path: Path) -> int:
    return sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]) if each.exists())


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
