"""Checking that a resumed job is the job that was cut short."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting
from ltptorch.files.lines import STDIN

_SAMPLED = 1 << 20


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


def check_same_job(earlier: Mapping[str, Any], identity: Mapping[str, Any], output: Path, restart: str) -> None:
    """``earlier`` is the identity as it came back from JSON. ``restart`` tells the user how to start afresh."""
    if changed := [name for name, value in json.loads(json.dumps(identity)).items() if earlier.get(name) != value]:
        raise LtpTorchError(
            f"{output}: the job cannot be resumed, because these have changed: {', '.join(changed)}. "
            f"Restore them, or {restart}."
        )
