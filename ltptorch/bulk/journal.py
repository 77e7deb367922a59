"""An output that is unfinished under another name, beside a record of how far it has got."""

import json
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.files.job_identity import check_same_job
from ltptorch.files.locks import locked


@dataclass
class Progress:
    file: int = 0
    """Which of the inputs is being read."""
    line: int = 0
    """How many of its lines are done."""
    size: int = 0
    """The bytes of output that hold all that is done."""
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

    def resumed(self) -> Progress | None:
        """How far an earlier run of the same job got, if one was cut short."""
        if not (self._record.exists() and self.partial.exists()):
            return None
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
            self._record.unlink(missing_ok=True)
