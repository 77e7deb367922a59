"""The one training loop: epochs, dev scores, the best epoch, logs, and the state to resume from."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.metrics import headline
from ltptorch.models.stage import Stage
from ltptorch.training.board import Board
from ltptorch.training.learner import Learner, Step
from ltptorch.training.options import Options
from ltptorch.training.resume import ResumeState

# Reading the loss makes the host wait for the device, so it is read only this often.
_LOG_EVERY = 25


def say(message: str) -> None:
    tqdm.write(message, sys.stderr)


def seeded_epoch(learner: Learner, number: int, epochs: int, seed: int) -> Iterator[Step]:
    """An epoch's chances depend only on the seed and its number, so a resumed run draws what an unbroken one would."""
    random = np.random.default_rng([seed, number])
    torch.manual_seed(int(random.integers(1 << 62)))
    return learner.epoch(number, epochs, random)


def fit(
    task: str,
    make_learner: Callable[[], Learner],
    score: Callable[[Stage], dict[str, Any]],
    options: Options,
    out: Path,
    keep_last: bool = False,
) -> Stage:
    """Train one stage, or go on training it, and return its best epoch on dev. Epoch 0 is the model it starts from."""
    state = ResumeState(out)
    progress = state.progress(task)
    if progress is not None and progress["finished"]:
        return state.best(task, progress)
    torch.manual_seed(options.seed)
    learner = make_learner()
    epochs = options.epochs or learner.default_epochs
    if progress is None:
        progress = {"epoch": -1, "step": 0, "best": -1.0, "best_epoch": 0, "finished": False}
    else:
        state.restore(task, learner.state())
        say(f"{task}: going on after epoch {progress['epoch']}")
    board = Board(out, task, progress["step"])
    try:
        for epoch in range(progress["epoch"] + 1, epochs + 1):
            if epoch:
                steps = seeded_epoch(learner, epoch, epochs, options.seed)
                progress["step"] = _train(steps, learner, board, progress["step"], f"{task} {epoch}/{epochs}")
            model = learner.model()
            scores = score(model)
            board.dev(progress["step"], scores)
            is_best = keep_last or headline(scores) >= progress["best"]
            progress |= {"epoch": epoch} | ({"best": headline(scores), "best_epoch": epoch} if is_best else {})
            state.record(task, progress, learner.state(), model if is_best else None)
            say(f"{task} {epoch}/{epochs}: dev {headline(scores):.2f}{' (best)' * (is_best and not keep_last)}")
        if progress["best_epoch"] == 0:
            say(f"Warning: no epoch of {task} did better on dev than the start, so nothing that it learned is kept.")
        best = state.best(task, progress)
        hyperparameters = {
            "arch": options.arch or "default",
            "objective": options.objective or "default",
            "seed": options.seed,
            "from": options.base or "nothing",
        }
        board.finish(
            best,
            asdict(learner.tuning) | hyperparameters | {"epochs": epochs, "features": best.settings.get("dialect", "")},
            progress["best"],
        )
    finally:
        board.close()
    state.record(task, progress | {"finished": True}, {})
    return best


def _train(steps: Iterator[Step], learner: Learner, board: Board, step_count: int, title: str) -> int:
    losses, tokens, since = list[torch.Tensor](), 0, time.perf_counter()

    def log() -> float:
        loss = float(torch.stack(losses).sum()) / max(tokens, 1)
        if not math.isfinite(loss):
            raise LtpTorchError(
                f"{title}: the loss became {loss} at step {step_count}, so the weights have overflowed. "
                "Train again with a lower --set learning_rate=..."
            )
        board.training(step_count, loss, learner.learning_rate, tokens / (time.perf_counter() - since))
        return loss

    with tqdm(
        total=1.0, desc=title, leave=False, disable=None, bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}"
    ) as bar:
        for step in steps:
            losses.append(step.loss)
            tokens, step_count = tokens + step.tokens, step_count + 1
            if len(losses) == _LOG_EVERY:
                bar.set_postfix_str(f"loss {log():.3f}", refresh=False)
                bar.update(min(step.progress, 1.0) - bar.n)
                losses, tokens, since = [], 0, time.perf_counter()
        if losses:
            log()
    return step_count
