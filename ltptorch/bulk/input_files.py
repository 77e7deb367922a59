"""Listing a job's input files, and checking that its output overwrites none of them."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from ltptorch.bulk.journal import side_files
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting
from ltptorch.files.lines import STDIN
from ltptorch.text.visible import visible


def input_files(paths: Sequence[str], output: Path | None) -> list[str]:
    """The files, with each folder's in the order of their names. Hidden files are left out."""
    files: list[str] = []
    ours = [each.resolve() for each in ((output, *side_files(output)) if output else ())]
    for path in paths:
        if path != STDIN and Path(path).is_dir():
            if ours and ours[0].is_relative_to(Path(path).resolve()):
                raise LtpTorchError(
                    f"{output} lies inside the input folder {path}, and could replace an input or be read as one. "
                    "Write it elsewhere."
                )
            found = sorted(_files_under(Path(path), frozenset()))
            if not found:
                raise LtpTorchError(f"{path}: this folder has no files. Check the path.")
            files += map(str, found)
        elif path == STDIN or os.path.exists(path):  # noqa: PTH110 - pathlib raises on a name that is too long.
            files.append(path)
        else:
            raise LtpTorchError(f"{path}: there is no such file. Check the path; to analyse a string, use --text.")
    return files


def _files_under(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    """Symbolic links are followed, except one that leads back to a folder above it."""
    if (real := folder.resolve()) in above:
        return
    with reporting(folder, "read"):
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    for path in paths:
        if path.is_dir():
            yield from _files_under(path, above | {real})
        elif path.is_file():
            yield path
        else:
            print(f"Warning: {visible(str(path))} is left out, since it is a broken link or no file.", file=sys.stderr)


def refuse_to_replace(inputs: Sequence[str | os.PathLike[str]], output: Path) -> None:
    for target in (path for path in (output, *side_files(output)) if path.exists()):
        for path in inputs:
            status = os.fstat(0) if path == STDIN else Path(path).stat()
            if (target.is_file() and os.path.samestat(status, target.stat())) or (
                path != STDIN and target.resolve() in Path(path).resolve().parents
            ):
                raise LtpTorchError(f"Writing {target} would replace the input {path}. Choose another --output.")
