"""A whole training run: from examples and options to a checkpoint and a table of scores."""

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.card import Card
from ltptorch.checkpoint.locate_model import origin_of, refuse_to_overwrite
from ltptorch.checkpoint.tensor_files import to_bytes
from ltptorch.corpora.read import Corpus
from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.calibration import calibrate
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.report import Scores, side_by_side
from ltptorch.evaluation.score_model import score_model
from ltptorch.files.atomic import reporting
from ltptorch.files.locks import locked
from ltptorch.models.stage import Stage
from ltptorch.native.first_use import start_compiling
from ltptorch.pipeline import load, stages_of
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS, span_types
from ltptorch.training import board
from ltptorch.training.command_line import command_line
from ltptorch.training.context import Context
from ltptorch.training.loop import fit
from ltptorch.training.messages import say
from ltptorch.training.mismatches import mismatches
from ltptorch.training.options import Options
from ltptorch.training.plan import is_scorable, split_corpus, tasks_by_trainer, tasks_to_train
from ltptorch.training.rehearsal import changes_on_general_text
from ltptorch.training.resume import ResumeState

_NOISE, _NEAR_ZERO = 0.5, 5
# Dev sentences from which a temperature is fitted. With fewer, a stage keeps the one that it has.
_FEWEST_TO_CALIBRATE, _MOST_TO_CALIBRATE = 100, 400
# From this score on, a corpus is taken for the base model's output with a few corrections.
_OWN_ANSWERS = 99


def train(
    corpus: Corpus,
    dev: Corpus,
    out: Path,
    options: Options,
    device: Any = "auto",
    resume: bool = False,
    overwrite: bool = False,
    described: Card | None = None,
) -> str:
    """Train, save to ``out``, and return a table of the dev scores before and after."""
    start_compiling()
    examples, target, state = corpus.examples, find_device(device), ResumeState(out)
    base = stages_of(load(options.base, target)) if options.base else {}
    tasks = tasks_to_train(examples, options, base)
    identity = asdict(options) | {"the corpus": _digest(examples), "the dev set": _digest(dev.examples)}
    modules = dict.fromkeys(module for stage in base.values() for module in stage.with_parts())
    identity["the base model"] = [hashlib.sha256(to_bytes(module)).hexdigest() for module in modules]
    with reporting(out, "write"):
        out.mkdir(parents=True, exist_ok=True)
    with locked(out / ".lock", out, "--out"):
        if resume and state.exists:
            state.confirm(identity)
        else:
            refuse_to_restart(out, state.holds_work, overwrite)
            state.begin(identity)
            for task in TASKS:
                shutil.rmtree(out / board.FOLDER / task, ignore_errors=True)
        say(f"Training {', '.join(tasks)} on {target}. Watch it with: tensorboard --logdir {out}")
        stages, before, after = _train_stages(examples, dev.examples, tasks, Context(options, target, base, base), out)
        table = side_by_side({"before": before, "after": after})
        described = described or Card(command=command_line("train", options, corpus, dev))
        start = origin_of(options.base) if options.base else None
        described = replace(described, start=start, corpora=corpus.sizes, scores=table)
        checkpoint.save({task: stages[task] for task in TASKS if task in stages}, out, options.compact, described)
        state.remove()
    if base:
        say(changes_on_general_text(base, stages))
    if failed := [task for task, scores in after.items() if _is_near_zero(scores)]:
        raise LtpTorchError(
            f"The model scores near 0 on dev for {', '.join(failed)}, so it is of no use, though it is saved in {out}. "
            f"Check that the corpus and the dev set use the same labels, and add sentences or --epochs.\n{table}"
        )
    return table


def refuse_to_restart(out: Path, holds_work: bool, overwrite: bool) -> None:
    if holds_work and not overwrite:
        raise LtpTorchError(f"{out} holds an unfinished run. Go on with --resume, or start again with --overwrite.")
    refuse_to_overwrite(out, overwrite)


def _is_near_zero(scores: Mapping[str, Any]) -> bool:
    """A dev set that marks no span at all gives 0 to any model."""
    has_gold = "types" not in scores or any(each["count"] for each in scores["types"].values())
    return has_gold and headline(scores) < _NEAR_ZERO


def _train_stages(
    examples: Sequence[Example], dev: Sequence[Example], tasks: Sequence[str], context: Context, out: Path
) -> tuple[dict[str, Stage], Scores, Scores]:
    options, base = context.options, context.base
    splits = split_corpus(examples, dev, tasks, options.seed)
    # Entities of types that the corpus never marks are no errors: `--keep-types` asks for them.
    types = span_types([*examples, *dev])
    stages, after = dict(base), dict[str, Mapping[str, Any]]()

    def score(trained: Mapping[str, Stage]) -> Scores:
        return {
            task: _dev_scores({**stages, **trained}, task, splits[task][1], types) for task in trained if task in splits
        }

    before = score({task: base[task] for task in tasks if task in base})
    for trainer, own in tasks_by_trainer(tasks, options, base):
        keep_last = all(
            task in before
            and headline(before[task]) >= _OWN_ANSWERS
            and not any(is_scorable(each, task) for each in dev)
            for task in own
        )
        if keep_last:
            say(f"{', '.join(own)}: dev holds the base model's own answers, so the last epoch is kept.")
        learner = partial(trainer.learner, replace(context, stages=stages), {task: splits[task][0] for task in own})
        best = {
            task: stage.to(context.device) for task, stage in fit(own, learner, score, options, out, keep_last).items()
        }
        stages |= best
        after |= score(best)
        for task in own:
            if len(held_out := splits[task][1]) >= _FEWEST_TO_CALIBRATE:
                calibrate(stages, task, held_out[:: -(-len(held_out) // _MOST_TO_CALIBRATE)])
    for warning in mismatches(base, stages, tasks, examples, before):
        say(f"Warning: {warning}")
    if worse := [task for task in before if headline(after[task]) < headline(before[task]) - _NOISE]:
        say(f"Warning: on dev, the base model does {', '.join(worse)} better. Keep it, or train on more data.")
    return stages, before, after


def _digest(examples: Sequence[Example]) -> str:
    digest = hashlib.sha256()
    for example in examples:
        digest.update(ascii(example).encode())
    return digest.hexdigest()


def _dev_scores(
    stages: Mapping[str, Stage], task: str, dev: Sequence[Example], types: Sequence[str]
) -> Mapping[str, Any]:
    runner = Runner.of(stages)
    gold = [need for need in TASKS[task].given_on_dev if need in stages[task].needs]
    return score_model(
        runner, with_layers(dev, [need for need in gold if need in stages], runner), gold, [task], types=types
    )[task]
