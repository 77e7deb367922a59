"""The one training loop: epochs, dev scores, the best epoch, logs, and the state to resume from."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import torch

from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.wrong_sentences import WrongSentence
from ltptorch.models.stage import Stage
from ltptorch.training.judge.verdict import Judge, UselessModelError
from ltptorch.training.learners.learner import Learner, Step, seeded_epoch
from ltptorch.training.loop.board import Board
from ltptorch.training.loop.resume import ResumeState, TrainingProgress
from ltptorch.training.options import Options
from ltptorch.training.progress import Progress

_log = logging.getLogger(__name__)

# Reading the loss makes the host wait for the device, so it is read only this often.
_LOG_EVERY = 25
_SECONDS_BETWEEN_SAVES = 180

# It is handed a function to tell how many characters it has labelled, since preparing a corpus can take minutes.
MakeLearner = Callable[[Callable[[int], None]], Learner]


class Fitted(NamedTuple):
    stages: dict[str, Stage]
    epochs: int


@dataclass
class Loop:
    """One learner's training."""

    tasks: Sequence[str]
    others: Mapping[str, Stage]
    """The model into which the trained stages go."""
    judge: Judge | None
    """``None`` in the final round, which learns the held-out sentences too and so has nothing to score on."""
    options: Options
    out: Path

    def __post_init__(self) -> None:
        self._suffix = "" if self.judge else ".final"
        self._name, self._state = "+".join(self.tasks) + self._suffix, ResumeState(self.out)
        self._progress = self._state.progress(self._name) or TrainingProgress()
        self._boards: dict[str, Board] = {}

    def fit(self, make_learner: MakeLearner) -> Fitted:
        """Train, or go on doing so. Gives the best epoch if the judge chooses one, and else the last."""
        progress = self._progress
        if progress.finished:
            return Fitted(self._state.best(self._name, progress), progress.epoch)
        with ExitStack() as stack:
            for task in self.tasks:
                self._boards[task] = stack.enter_context(closing(Board(self.out, task + self._suffix, progress.step)))
            learner = self._begin(make_learner)
            epochs = self.options.epochs or learner.default_epochs
            reporter = Progress(self._name)
            for epoch in range(progress.epoch + 1, epochs + 1):
                self._train(learner, epoch, epochs, reporter)
                self._end_epoch(learner, epoch, epochs)
            best = self._state.best(self._name, progress)
            chosen = {name: getattr(self.options, name) or "default" for name in ("arch", "objective")}
            chosen |= {"from": Path(self.options.base or "nothing").name, "seed": self.options.seed, "epochs": epochs}
            for task, board in self._boards.items() if self.judge else ():
                own = {"task": task, "features": best[task].summary()[1]}
                board.finish(best[task], asdict(learner.tuning) | chosen | own, progress.best)
        progress.finished = True
        self._state.record(self._name, progress, {})
        return Fitted(best, epochs)

    def _begin(self, make_learner: MakeLearner) -> Learner:
        def watch(characters: int) -> None:
            for board in self._boards.values():
                board.scalars("prepare", characters, {"characters_labelled": characters})

        if self.judge and not self._progress.step:
            for task, scores in self.judge.settled_scores(self.others, self.tasks).items():
                self._boards[task].dev(0, scores)
                _log.info(f"{task} at the start: dev {headline(scores):.2f}")
        torch.manual_seed(self.options.seed)
        learner = make_learner(watch)
        if self._progress.step:
            self._state.restore(self._name, learner.restore)
            _log.info(f"{self._name}: going on after epoch {self._progress.epoch}, step {self._progress.step}")
        return learner

    def _train(self, learner: Learner, epoch: int, epochs: int, reporter: Progress) -> None:
        steps, since, due = list[Step](), time.perf_counter(), time.monotonic() + _SECONDS_BETWEEN_SAVES
        for step in seeded_epoch(learner, epoch, epochs, self.options.seed):
            steps.append(step)
            self._progress.step += 1
            is_due = reporter.report((epoch - 1 + step.progress) / epochs)
            if is_due or len(steps) == _LOG_EVERY or self._progress.step == 1:
                self._log_steps(learner, steps, since)
                steps, since = [], time.perf_counter()
            if learner.resumes_within_epoch and time.monotonic() > due:
                self._state.record(self._name, self._progress, learner.state())
                due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        if steps:
            self._log_steps(learner, steps, since)

    def _log_steps(self, learner: Learner, steps: Sequence[Step], since: float) -> None:
        tokens = sum(step.tokens for step in steps)
        loss = float(torch.stack([step.loss for step in steps]).sum()) / max(tokens, 1)
        if not math.isfinite(loss):
            raise UselessModelError(
                f"{self._name}: the loss became {loss} at step {self._progress.step}, so the weights have overflowed. "
                "Train again with a lower --set learning_rate=..."
            )
        speed = tokens / (time.perf_counter() - since)
        for board in self._boards.values():
            values = {"loss": loss, "learning_rate": learner.learning_rate, "tokens_per_second": speed}
            board.scalars("train", self._progress.step, values)

    def _end_epoch(self, learner: Learner, epoch: int, epochs: int) -> None:
        progress, is_kept, shown = self._progress, epoch == epochs, ""
        models = learner.models() if self.judge or is_kept else {}
        if self.judge:
            wrong = list[WrongSentence]()
            scores = self.judge.scores({**self.others, **models}, self.tasks, wrong)
            for task, board in self._boards.items():
                board.errors(progress.step, task, wrong)
                board.dev(progress.step, scores[task])
            shown = ": dev " + " / ".join(f"{headline(each):.2f}" for each in scores.values())
            score = mean(map(headline, scores.values()))
            if self.judge.chooses_epoch(self.tasks):
                is_kept = score >= progress.best
                shown += " (best)" * is_kept
            progress.best = score if is_kept else progress.best
        progress.epoch, progress.best_epoch = epoch, epoch if is_kept else progress.best_epoch
        self._state.record(self._name, progress, learner.state(), models if is_kept else None)
        _log.info(f"{self._name} {epoch}/{epochs}{shown}")
