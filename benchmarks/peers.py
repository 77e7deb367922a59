"""Install the toolkits that ltptorch is compared with, under ``.peers/``.

python benchmarks/peers.py
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).resolve().parent.parent / ".peers"
PACKAGES = FOLDER / f"python{sys.version_info.major}.{sys.version_info.minor}"
PYLTP_PYTHON = Path(os.environ.get("PYLTP_PYTHON", FOLDER / "pyltp/bin/python"))


def _pip(python: Path | str, *arguments: Path | str) -> None:
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", *arguments], check=True)


def _succeeds(python: Path | str, code: str) -> bool:
    return shutil.which(python) is not None and not subprocess.run([python, "-c", code], capture_output=True).returncode


def _make_python_310(environment: Path) -> None:
    """pyltp has no wheel for a later Python."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for python in (sys.executable, "python3.10", *map(str, pyenv.glob("versions/3.10.*/bin/python"))):
        if _succeeds(python, "import sys; sys.exit(sys.version_info[:2] != (3, 10))"):
            subprocess.run([python, "-m", "venv", "--clear", environment], check=True)
            return
    manager = shutil.which("micromamba") or shutil.which("conda")
    if manager is None:
        sys.exit("pyltp needs Python 3.10. Put python3.10 on PATH, or set PYLTP_PYTHON to a Python that has pyltp.")
    subprocess.run([manager, "create", "-y", "-p", environment, "-c", "conda-forge", "python=3.10", "pip"], check=True)


def install() -> None:
    if not _succeeds(PYLTP_PYTHON, "import pyltp"):
        _make_python_310(FOLDER / "pyltp")
        _pip(FOLDER / "pyltp/bin/python", "pyltp==0.4.0")
    if not (PACKAGES / "rjieba").is_dir():
        _pip(sys.executable, "--target", PACKAGES, "ltp_extension==0.1.13", "rjieba")
    sys.path.append(str(PACKAGES))


class Worker:
    """A peer in a process of its own, which answers a request a line."""

    def __init__(self, *command: Path) -> None:
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def ask(self, request: str, items: Any) -> Any:
        assert self._process.stdin is not None and self._process.stdout is not None
        print(json.dumps([request, items]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self) -> None:
        self._process.communicate()


def real_pyltp(folder: Path) -> Worker:
    """With the models in ``folder``."""
    return Worker(PYLTP_PYTHON, Path(__file__).with_name("pyltp_worker.py"), folder)


if __name__ == "__main__":
    install()
