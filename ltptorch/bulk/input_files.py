"""Listing a job's input files, and checking that its output overwrites none of them."""

import logging
import os
import re
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ltptorch.bulk.journal import side_files
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting
from ltptorch.files.lines import STDIN

_log = logging.getLogger(__name__)

# Hidden files, Office's locks on open files, and what Windows and macOS leave in folders and archives.
_NOT_THE_USERS = re.compile(r"\..*|~\$.*|Thumbs\.db|desktop\.ini|__MACOSX", re.IGNORECASE)


def input_files(paths: Sequence[str], output: Path | None) -> list[str]:
    """The files, with each folder's in the order of their names."""
    files: list[str] = []
    for path in paths:
        if path != STDIN and Path(path).is_dir():
            if output and output.resolve().is_relative_to(Path(path).resolve()):
                raise LtpTorchError(
                    f"{output} lies inside the input folder {path}, and could replace an input or be read as one. "
                    "Write it elsewhere."
                )
            # An empty file has no texts, but may be about to get our own output, as from `tee`.
            found = [
                each
                for each in _files_under(Path(path), frozenset())
                if each.stat().st_size and not _gets_our_output(each)
            ]
            if not found:
                raise LtpTorchError(f"{path}: this folder has no files with anything in them. Check the path.")
            files += map(str, sorted(found))
        elif path != STDIN and not os.path.exists(path):  # noqa: PTH110 - pathlib raises on a name that is too long.
            raise LtpTorchError(f"{path}: there is no such file. Check the path; to analyse a string, use --text.")
        elif output is None and _gets_our_output(path):
            raise LtpTorchError(
                f"{path}: the output is redirected to this input, which would never end. Write it elsewhere."
            )
        elif len(paths) == 1 or not Path(path).name.startswith("~$"):  # A shell's *.xlsx matches these.
            files.append(path)
    return files


def _gets_our_output(path: str | Path) -> bool:
    """Whether stdout or stderr is redirected to this file."""
    with suppress(OSError):  # One of the streams is closed.
        status = _status(path)
        return stat.S_ISREG(status.st_mode) and any(os.path.samestat(status, os.fstat(stream)) for stream in (1, 2))
    return False


def _status(path: str | os.PathLike[str]) -> os.stat_result:
    return os.fstat(0) if path == STDIN else Path(path).stat()


def _files_under(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Symbolic links are followed, except one that leads back to a folder above it."""
    if (real := folder.resolve()) in above:
        return
    with reporting(folder, "read"):
        paths = [path for path in folder.iterdir() if not _NOT_THE_USERS.fullmatch(path.name)]
    for path in paths:
        if path.is_dir():
            yield from _files_under(path, above | {real})
        elif path.is_file():
            yield path
        else:
            _log.warning("%s is left out, since it is a broken link or no file.", path)


def refuse_to_replace(inputs: Sequence[str | os.PathLike[str]], output: Path) -> None:
    for target in (path for path in (output, *side_files(output)) if path.exists()):
        for path in (each for each in inputs if each == STDIN or Path(each).exists()):
            if (target.is_file() and os.path.samestat(_status(path), target.stat())) or (
                path != STDIN and target.resolve() in Path(path).resolve().parents
            ):
                raise LtpTorchError(f"Writing {target} would replace the input {path}. Choose another --output.")
