"""The state of an unfinished run, kept in its output folder and removed when the run ends."""

import json
import shutil
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import replacing, reporting
from ltptorch.models.stage import Stage

FOLDER = "resume"


class ResumeState:
    """For each task: the learner's tensors after its last whole epoch, and a checkpoint of the best epoch so far."""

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
        if changed := [name for name, value in json.loads(json.dumps(identity)).items() if earlier.get(name) != value]:
            raise LtpTorchError(
                f"{self._folder.parent}: the run cannot be resumed, because these have changed: {', '.join(changed)}. "
                "Give the same command as before, or start again with --overwrite."
            )

    def remove(self) -> None:
        if self.exists:
            shutil.rmtree(self._folder)

    def progress(self, task: str) -> dict[str, Any] | None:
        path = self._folder / f"{task}.safetensors"

        def read() -> Any:
            with safetensors.safe_open(path, "pt") as file:
                return json.loads(file.metadata()["progress"])

        return self._parse(path, read) if path.exists() else None

    def restore(self, task: str, tensors: dict[str, Tensor]) -> None:
        path = self._folder / f"{task}.safetensors"
        with torch.no_grad():
            self._parse(
                path, lambda: [tensors[name].copy_(saved) for name, saved in safetensors.torch.load_file(path).items()]
            )

    def record(
        self, task: str, progress: dict[str, Any], tensors: dict[str, Tensor], best: Stage | None = None
    ) -> None:
        """The progress names the best epoch's folder, so replacing it is the one step that makes an epoch count."""
        kept = self._folder / f"{task}-{progress['best_epoch']}"
        if best is not None:
            checkpoint.save({task: best}, kept)
        draft = self._folder / "draft"
        try:
            safetensors.torch.save_file(
                {name: tensor.cpu().contiguous() for name, tensor in tensors.items()},
                draft,
                {"progress": json.dumps(progress)},
            )
        except safetensors.SafetensorError as error:
            raise LtpTorchError(
                f"{draft}: cannot write it ({error}). Free some space, then go on with --resume."
            ) from None
        draft.replace(self._folder / f"{task}.safetensors")
        for folder in self._folder.glob(f"{task}-*"):
            if folder != kept:
                shutil.rmtree(folder)

    def best(self, task: str, progress: dict[str, Any]) -> Stage:
        return checkpoint.read(self._folder / f"{task}-{progress['best_epoch']}")[task]()

    def _parse(self, path: Path, read: Any) -> Any:
        try:
            return read()
        except (OSError, ValueError, KeyError, RuntimeError, safetensors.SafetensorError) as error:
            raise LtpTorchError(
                f"{path}: the state of the run is damaged ({error}). Start again with --overwrite."
            ) from None
