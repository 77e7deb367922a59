"""The state of an unfinished run, kept in its output folder and removed when the run ends."""

import json
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import safetensors
import safetensors.torch
from torch import Tensor

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.files.job_identity import check_same_job
from ltptorch.models.stage import Stage

FOLDER = "resume"


@dataclass
class TrainingProgress:
    epoch: int = 0
    """The last that was finished and scored."""
    step: int = 0
    best: float = -1.0
    best_epoch: int = 0
    finished: bool = False


class ResumeState:
    """For each learner: its tensors as they were last recorded, and a checkpoint of the best epoch so far."""

    def __init__(self, out: Path) -> None:
        self._folder = out / FOLDER
        self._identity = self._folder / "run.json"

    @property
    def exists(self) -> bool:
        return self._identity.is_file()

    @property
    def holds_work(self) -> bool:
        """A run that stopped before it recorded an epoch has nothing to lose."""
        return self.exists and any(self._folder.glob("*.safetensors"))

    def begin(self, identity: dict[str, Any]) -> None:
        self.remove()
        with reporting(self._folder, "write"):
            self._folder.mkdir(parents=True)
        with replacing(self._identity) as file:
            file.write(json.dumps(identity).encode())

    def confirm(self, identity: dict[str, Any]) -> None:
        earlier = self._parse(self._identity, lambda: json.loads(self._identity.read_bytes()))
        check_same_job(earlier, identity, self._folder.parent, "start again with --overwrite")

    def remove(self) -> None:
        if self.exists:
            shutil.rmtree(self._folder)

    def progress(self, learner: str) -> TrainingProgress | None:
        path = self._folder / f"{learner}.safetensors"

        def read() -> Any:
            with safetensors.safe_open(path, "pt") as file:
                return msgspec.json.decode(file.metadata()["progress"], type=TrainingProgress)

        return self._parse(path, read) if path.exists() else None

    def restore(self, learner: str, restore: Callable[[dict[str, Tensor]], None]) -> None:
        path = self._folder / f"{learner}.safetensors"
        self._parse(path, lambda: restore(safetensors.torch.load_file(path)))

    def record(
        self,
        learner: str,
        progress: TrainingProgress,
        tensors: dict[str, Tensor],
        best: Mapping[str, Stage] | None = None,
    ) -> None:
        """Save the state.

        The best epoch's checkpoint is written first, so replacing the state file commits atomically.
        """
        kept = self._folder / f"{learner}-{progress.best_epoch}"
        if best is not None:
            checkpoint.save(best, kept)
        on_host = {name: tensor.cpu().contiguous() for name, tensor in tensors.items()}
        with replacing(self._folder / f"{learner}.safetensors") as file:
            file.write(safetensors.torch.save(on_host, {"progress": msgspec.json.encode(progress).decode()}))
        for folder in self._folder.glob(f"{learner}-*"):
            if folder != kept:
                shutil.rmtree(folder)

    def best(self, learner: str, progress: TrainingProgress) -> dict[str, Stage]:
        return {
            key: build() for key, build in checkpoint.read(self._folder / f"{learner}-{progress.best_epoch}").items()
        }

    def _parse(self, path: Path, read: Any) -> Any:
        try:
            return read()
        except (OSError, ValueError, KeyError, TypeError, RuntimeError, safetensors.SafetensorError) as error:
            raise LtpTorchError(
                f"{path}: the state of the run is damaged ({error}). Start again with --overwrite."
            ) from None
