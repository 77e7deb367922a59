"""The one training loop: epochs, dev scores, the best epoch, logs, and the state to resume from."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from pathlib import Path

import torch
from torch import Tensor
from tqdm import tqdm

from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.report import Scores
from ltptorch.models.stage import Stage
from ltptorch.training.board import Board
from ltptorch.training.learner import Learner, Step, seeded_epoch
from ltptorch.training.messages import say
from ltptorch.training.options import Options
from ltptorch.training.resume import ResumeState, TrainingProgress

# Reading the loss makes the host wait for the device, so it is read only this often.
_LOG_EVERY = 25
_SECONDS_BETWEEN_SAVES = 180


def fit(
    tasks: Sequence[str],
    make_learner: Callable[[], Learner],
    score: Callable[[Mapping[str, Stage]], Scores],
    options: Options,
    out: Path,
    keep_last: bool = False,
) -> dict[str, Stage]:
    """Train with one learner, or go on doing so, and return its best epoch on dev. Epoch 0 is the starting model."""
    state, name = ResumeState(out), "+".join(tasks)
    progress = state.progress(name)
    if progress is not None and progress.finished:
        return state.best(name, progress)
    torch.manual_seed(options.seed)
    learner = make_learner()
    epochs = options.epochs or learner.default_epochs
    if progress is None:
        progress = TrainingProgress()
    else:
        state.restore(name, learner.state())
        say(f"{name}: going on after epoch {progress.epoch}, step {progress.step}")
    with ExitStack() as stack:
        boards = {task: stack.enter_context(closing(Board(out, task, progress.step))) for task in tasks}
        for epoch in range(progress.epoch + 1, epochs + 1):
            if epoch:
                steps = seeded_epoch(learner, epoch, epochs, options.seed)
                save = partial(state.record, name, progress, learner.state())
                _train(steps, learner, boards.values(), progress, save, f"{name} {epoch}/{epochs}", epochs - epoch)
            models = learner.models()
            scores = score(models)
            for task, each in boards.items():
                each.dev(progress.step, scores[task])
            mean = sum(map(headline, scores.values())) / len(scores)
            progress.epoch, is_best = epoch, keep_last or mean >= progress.best
            if is_best:
                progress.best, progress.best_epoch = mean, epoch
            state.record(name, progress, learner.state(), models if is_best else None)
            shown = " / ".join(f"{headline(each):.2f}" for each in scores.values())
            say(f"{name} {epoch}/{epochs}: dev {shown}{' (best)' * (is_best and not keep_last)}")
        if progress.best_epoch == 0:
            say(f"Warning: no epoch of {name} did better on dev than the start, so nothing that it learned is kept.")
        best = state.best(name, progress)
        chosen = {
            "arch": options.arch or "default",
            "objective": options.objective or "default",
            "from": options.base or "nothing",
        }
        for task, each in boards.items():
            run = {"seed": options.seed, "epochs": epochs, "features": best[task].summary()[1]}
            each.finish(best[task], asdict(learner.tuning) | chosen | run, progress.best)
    progress.finished = True
    state.record(name, progress, {})
    return best


def _train(
    steps: Iterator[Step],
    learner: Learner,
    boards: Iterable[Board],
    progress: TrainingProgress,
    save: Callable[[], None],
    title: str,
    epochs_left: int,
) -> None:
    losses, tokens, since = list[Tensor](), 0, time.perf_counter()

    def log() -> float:
        loss = float(torch.stack(losses).sum()) / max(tokens, 1)
        if not math.isfinite(loss):
            raise LtpTorchError(
                f"{title}: the loss became {loss} at step {progress.step}, so the weights have overflowed. "
                "Train again with a lower --set learning_rate=..."
            )
        for board in boards:
            board.training(progress.step, loss, learner.learning_rate, tokens / (time.perf_counter() - since))
        return loss

    due, start = time.monotonic() + _SECONDS_BETWEEN_SAVES, None
    with tqdm(total=1.0, desc=title, leave=False, disable=None, bar_format="{l_bar}{bar}| {elapsed}{postfix}") as bar:
        for step in steps:
            losses.append(step.loss)
            tokens, progress.step = tokens + step.tokens, progress.step + 1
            start = start or (time.monotonic(), step.progress)
            if len(losses) == _LOG_EVERY:
                bar.set_postfix_str(f"{_time_left(start, step, epochs_left)} left, loss {log():.3f}", refresh=False)
                bar.update(min(step.progress, 1.0) - bar.n)
                losses, tokens, since = [], 0, time.perf_counter()
            if learner.resumes_within_epoch and time.monotonic() > due:
                save()
                say(f"{title}: {step.progress:.0%} done and saved, {_time_left(start, step, epochs_left)} left")
                due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        if losses:
            log()


def _time_left(start: tuple[float, float], step: Step, epochs_left: int) -> str:
    """For all the epochs, at the pace since ``start``, which is a time and the share of the epoch done by then."""
    if step.progress <= start[1]:
        return "?"
    return tqdm.format_interval(
        (time.monotonic() - start[0]) / (step.progress - start[1]) * (1 - step.progress + epochs_left)
    )
