"""Resumable output: a job writes to ``OUTPUT.partial``, and records its progress in ``OUTPUT.resume.json``."""

import glob
import json
import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import remove_drafts, replacing, reporting
from ltptorch.files.job_identity import check_same_job
from ltptorch.files.locks import locked

_log = logging.getLogger(__name__)

# Another job's unfinished work is kept under this ending, in case the new command was a slip.
_EARLIER = ".earlier"


@dataclass
class Progress:
    file: int = 0
    """Which of the inputs is being read."""
    line: int = 0
    """How many of its lines are done."""
    size: int = 0
    """The output's size at this point, in bytes or in parts. A resumed job drops what lies past it."""
    lines: int = 0
    analysed: int = 0
    """How many of the lines had a text."""
    errors: int = 0


def side_files(output: Path) -> tuple[Path, ...]:
    """The unfinished output, the record of its progress, the lock, and the finished XLSX or Parquet file."""
    return tuple(Path(f"{output}{ending}") for ending in (".partial", ".resume.json", ".lock", ".partial.converted"))


def refuse_unless_parts(folder: Path) -> None:
    """A job removes a folder that stands in its way only if an earlier job on Ray made it."""
    if not folder.is_dir() or not all(re.search(r"part-\d{9}\.", each.name) for each in folder.iterdir()):
        raise LtpTorchError(f"{folder} holds something other than an earlier job's parts. Choose another --output.")


class Journal:
    def __init__(self, output: Path, identity: dict[str, Any]) -> None:
        self.output, self._identity = output, identity
        self.partial, self._record, self._lock, self.converted = side_files(output)

    @contextmanager
    def running(self, must_resume: bool) -> Iterator[Progress]:
        """Lock the output, and give how far this very job got before."""
        with locked(self._lock, self.output, "--output"), reporting(self.output, "write"):
            if self.partial.is_dir():
                refuse_unless_parts(self.partial)
            for path in (self._record, self.converted):
                remove_drafts(self.output.parent, glob.escape(path.name))
            if (progress := self._starting_point(must_resume)).lines:
                _log.info("Going on after %s lines.", f"{progress.lines:,}")
            self.record(progress)
            try:
                yield progress
            finally:
                if not progress.lines:
                    self._remove("")

    def _starting_point(self, must_resume: bool) -> Progress:
        obstacles = []
        for ending in filter(self._is_unfinished, ("", _EARLIER)):
            try:
                progress = self._recorded(ending)
            except LtpTorchError as obstacle:
                obstacles.append(obstacle)
            else:
                self._move(ending, "")
                return progress
        if obstacles and must_resume:
            raise obstacles[0]
        if self._is_unfinished(""):
            _log.info("Starting again, since the unfinished job beside %s had other inputs or options.", self.output)
            if _size(self.partial) > _size(Path(f"{self.partial}{_EARLIER}")):
                self._move("", _EARLIER)
            self._remove("")
        return Progress()

    def _recorded(self, ending: str) -> Progress:
        if streams := [each[0] for each in self._identity["the input"] if len(each) == 1]:
            raise LtpTorchError(
                f"{streams[0]} is a pipe, so nothing shows that it is the input of the unfinished job. "
                "Run it again without --resume, or save the input to a file."
            )
        partial, path = self._paths(ending)
        try:
            record = json.loads(path.read_bytes())
            progress = Progress(**record["progress"])
            if (len(list(partial.glob("part-*"))) if partial.is_dir() else _size(partial)) < progress.size:
                raise ValueError(f"{partial} is shorter than it was")
            check_same_job(record["job"], self._identity, self.output, "run it again without --resume")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise LtpTorchError(
                f"{path}: the record of the job is damaged ({error}). Run it again without --resume."
            ) from None
        return progress

    def record(self, progress: Progress) -> None:
        with replacing(self._record) as file:
            file.write(json.dumps({"job": self._identity, "progress": asdict(progress)}).encode())

    def finish(self, result: Path, progress: Progress) -> None:
        """Give the result the output's name. Where that cannot or should not be done, it gets a name of its own."""
        obstacle = None
        if progress.errors > progress.analysed and _size(self.output):
            obstacle = f"{progress.errors:,} of {progress.lines:,} lines could not be analysed"
        else:
            try:
                if self.output.is_dir():
                    shutil.rmtree(self.output)
                result.replace(self.output)
            except OSError as error:
                obstacle = f"it cannot be replaced ({error.strerror}), perhaps because another program has it open"
        if obstacle and (progress.analysed or not progress.errors):
            obstacle += f". The result is in {result.rename(_unused_name(self.output))}"
        self._remove("")
        if obstacle:
            raise LtpTorchError(f"{self.output} is left as it was, since {obstacle}.")
        self._remove(_EARLIER)

    def _paths(self, ending: str) -> tuple[Path, Path]:
        return Path(f"{self.partial}{ending}"), Path(f"{self._record}{ending}")

    def _is_unfinished(self, ending: str) -> bool:
        return all(path.exists() for path in self._paths(ending))

    def _move(self, old_ending: str, new_ending: str) -> None:
        if old_ending != new_ending:
            self._remove(new_ending)
            for old, new in zip(self._paths(old_ending), self._paths(new_ending)):
                old.replace(new)

    def _remove(self, ending: str) -> None:
        for path in (*self._paths(ending), self.converted):
            with suppress(FileNotFoundError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _unused_name(output: Path) -> Path:
    stem, dot, suffixes = output.name.partition(".")
    return next(
        path for number in count(2) if not (path := output.with_name(f"{stem}-{number}{dot}{suffixes}")).exists()
    )


def _size(path: Path) -> int:
    return sum(each.stat().st_size for each in (path.iterdir() if path.is_dir() else [path]) if each.exists())
