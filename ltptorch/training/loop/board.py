"""One stage's run in TensorBoard. The logs travel with the model, so they hold no text of the corpus."""

import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from torch.utils.tensorboard import SummaryWriter

from ltptorch.evaluation.wrong_sentences import WrongSentence
from ltptorch.extract.vocabulary import vocabulary
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.text.visible import visible

FOLDER, _EARLIER = "tensorboard", "tensorboard-earlier"
_ERRORS_SHOWN, _PLACES_SHOWN = 10, 5


class Board:
    def __init__(self, out: Path, name: str, step: int) -> None:
        """What an interrupted run logged after ``step`` is hidden."""
        self._writer = SummaryWriter(str(out / FOLDER / name), purge_step=step + 1 if step else 0, flush_secs=5)

    def scalars(self, group: str, step: int, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            self._writer.add_scalar(f"{group}/{name}", value, step)
        self._writer.flush()

    def dev(self, step: int, scores: Mapping[str, Any]) -> None:
        self.scalars("dev", step, {name: value for name, value in scores.items() if name not in ("types", "errors")})
        for metric in ("f1", "precision", "recall"):
            by_type = {kind: each[metric] for kind, each in scores.get("types", {}).items()}
            self.scalars(f"dev_{metric}_by_type", step, by_type)

    def errors(self, step: int, task: str, sentences: Iterable[WrongSentence]) -> None:
        """The commonest errors, each by its labels and by the file and line of its first occurrences."""
        places = defaultdict(list)
        for sentence in sentences:
            for kind in sentence.differences[task].kinds() if task in sentence.differences else ():
                places[kind].append(Path(sentence.where).name)
        commonest = sorted(places.items(), key=lambda item: -len(item[1]))[:_ERRORS_SHOWN]
        lines = (f"{len(at):>5}  {kind}  {', '.join([*dict.fromkeys(at)][:_PLACES_SHOWN])}" for kind, at in commonest)
        # An indented block is shown as it is, whatever markup the labels hold.
        self._writer.add_text(
            "dev/commonest_errors", "\n".join(f"    {visible(line)}" for line in lines) or "none", step
        )

    def finish(self, stage: Stage, hyperparameters: Mapping[str, Any], best: float) -> None:
        self._writer.add_hparams(dict(hyperparameters), {"best/dev": best}, run_name=".")
        if isinstance(stage, Parser):
            words, vectors = stage.embeddings_of(list(vocabulary().frequencies))
            if words:
                self._writer.add_embedding(vectors.detach().cpu(), words, tag="words")

    def close(self) -> None:
        self._writer.close()


def begin_logs(out: Path, holds_model: bool) -> None:
    """The logs of a model that is to be replaced are set aside, since the new model may yet be refused."""
    if holds_model and (out / FOLDER).exists() and not (out / _EARLIER).exists():
        (out / FOLDER).rename(out / _EARLIER)
    shutil.rmtree(out / FOLDER, ignore_errors=True)


def end_logs(out: Path, is_saved: bool) -> None:
    """Keep the logs of the model that the folder holds, if it holds one."""
    if (out / _EARLIER).exists():
        shutil.rmtree(out / (_EARLIER if is_saved else FOLDER), ignore_errors=True)
        if not is_saved:
            (out / _EARLIER).rename(out / FOLDER)
