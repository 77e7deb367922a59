"""One stage's run in TensorBoard."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from ltptorch.models.stage import Stage

FOLDER = "tensorboard"


class Board:
    def __init__(self, out: Path, task: str, step: int) -> None:
        """What an interrupted run logged after ``step`` is hidden."""
        self._task = task
        self._writer = SummaryWriter(str(out / FOLDER / task), purge_step=step + 1 if step else 0, flush_secs=5)

    def training(self, step: int, loss: float, rate: float, speed: float) -> None:
        for name, value in (("loss", loss), ("learning_rate", rate), ("tokens_per_second", speed)):
            self._writer.add_scalar(f"train/{name}", value, step)

    def dev(self, step: int, scores: Mapping[str, Any]) -> None:
        for name, value in scores.items():
            if name == "types":
                for kind, each in value.items():
                    for metric in ("f1", "precision", "recall"):
                        self._writer.add_scalar(f"dev_{metric}_by_type/{kind}", each[metric], step)
            elif name == "errors":
                # An indented block is shown as it is, whatever markup the user's text holds.
                lines = (f"    {count:>5}  {' '.join(error.split())}" for error, count in value)
                self._writer.add_text(
                    "dev/commonest_errors", "\n".join(lines).encode("utf-8", "replace").decode() or "none", step
                )
            else:
                self._writer.add_scalar(f"dev/{name}", value, step)
        self._writer.flush()

    def finish(self, stage: Stage, hyperparameters: Mapping[str, Any], best: float) -> None:
        self._writer.add_hparams({"task": self._task, **hyperparameters}, {"best/dev": best}, run_name=".")
        if (embedded := stage.word_vectors()) is not None:
            words = [" ".join(word.split()) or repr(word) for word in embedded[0]]
            self._writer.add_embedding(embedded[1].detach().cpu(), words, tag="words")

    def close(self) -> None:
        self._writer.close()
