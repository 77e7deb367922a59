"""An output that is unfinished under another name, beside a record of how far it has got."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.files.lines import STDIN

_SAMPLED = 1 << 20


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


def fingerprint(path: str | os.PathLike[str]) -> list[Any]:
    """Enough to notice that a file has changed, without reading a terabyte twice."""
    if path == STDIN or not Path(path).is_file():
        return [str(path)]
    with reporting(path, "read"), Path(path).open("rb") as file:
        status = os.fstat(file.fileno())
        digest = hashlib.sha256(file.read(_SAMPLED))
        file.seek(max(status.st_size - _SAMPLED, 0))
        digest.update(file.read(_SAMPLED))
    return [str(path), status.st_size, status.st_mtime_ns, digest.hexdigest()]


def input_files(paths: Sequence[str], output: Path | None) -> list[str]:
    """The files, with each folder's in the order of their names. Hidden files are left out."""
    files: list[str] = []
    ours = [each.resolve() for each in ((output, *Journal(output, {}).paths) if output else ())]
    for path in paths:
        if path != STDIN and Path(path).is_dir():
            if ours and ours[0].is_relative_to(Path(path).resolve()):
                raise LtpTorchError(
                    f"{output} lies inside the input folder {path}, and could replace an input or be read as one. "
                    "Write it elsewhere."
                )
            found = sorted(
                each
                for each in Path(path).rglob("*")
                if each.is_file() and not any(part.startswith(".") for part in each.relative_to(path).parts)
            )
            if not found:
                raise LtpTorchError(f"{path}: this folder has no files. Check the path.")
            files += map(str, found)
        elif path == STDIN or os.path.exists(path):  # noqa: PTH110 - pathlib raises on a name that is too long.
            files.append(path)
        else:
            raise LtpTorchError(f"{path}: there is no such file. Check the path; to analyse a string, use --text.")
    return files


def refuse_to_replace(inputs: Sequence[str | os.PathLike[str]], output: Path) -> None:
    for target in (path for path in (output, *Journal(output, {}).paths) if path.exists()):
        for path in inputs:
            status = os.fstat(0) if path == STDIN else Path(path).stat()
            if (target.is_file() and os.path.samestat(status, target.stat())) or (
                path != STDIN and target.resolve() in Path(path).resolve().parents
            ):
                raise LtpTorchError(f"Writing {target} would replace the input {path}. Choose another --output.")


class Journal:
    def __init__(self, output: Path, identity: dict[str, Any]) -> None:
        self.output, self._identity = output, json.loads(json.dumps(identity))
        self.partial, self._record = self.paths = tuple(
            Path(f"{output}{ending}") for ending in (".partial", ".resume.json")
        )

    def resumed(self) -> Progress | None:
        """How far an earlier run of the same job got, if one was cut short."""
        if not (self._record.exists() and self.partial.exists()):
            return None
        try:
            record = json.loads(self._record.read_bytes())
            changed = [name for name, value in self._identity.items() if record["job"].get(name) != value]
            progress = Progress(**record["progress"])
            if self.partial.is_file() and self.partial.stat().st_size < progress.size:
                raise ValueError(f"{self.partial} is shorter than it was")
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise LtpTorchError(
                f"{self._record}: the record of the job is damaged ({error}). Run it again without --resume."
            ) from None
        if changed:
            raise LtpTorchError(
                f"{self.output}: the job cannot be resumed, because these have changed: {', '.join(changed)}. "
                "Restore them, or run it again without --resume."
            )
        return progress

    def record(self, progress: Progress) -> None:
        with replacing(self._record) as file:
            file.write(json.dumps({"job": self._identity, "progress": asdict(progress)}).encode())

    def finish(self) -> None:
        with reporting(self.output, "write"):
            self.partial.replace(self.output)
            self._record.unlink(missing_ok=True)
