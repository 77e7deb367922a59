"""A whole training run: from examples and options to a checkpoint and a table of scores."""

import hashlib
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.card import Card
from ltptorch.checkpoint.locate_model import origin_of, refuse_to_overwrite
from ltptorch.checkpoint.tensor_files import to_bytes
from ltptorch.corpora.read import Corpus
from ltptorch.errors import LtpTorchError
from ltptorch.files.atomic import reporting
from ltptorch.files.locks import locked
from ltptorch.models.stage import Stage
from ltptorch.pipeline import load, stages_of
from ltptorch.runtime.devices import find_device
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.judge.changes import changes_on_general_text
from ltptorch.training.judge.command_line import command_line
from ltptorch.training.judge.mismatches import mismatches, without_stranded
from ltptorch.training.judge.verdict import UselessModelError
from ltptorch.training.learners.context import Context
from ltptorch.training.loop.board import begin_logs, end_logs
from ltptorch.training.loop.resume import ResumeState
from ltptorch.training.options import Options
from ltptorch.training.plan import tasks_to_train
from ltptorch.training.prepare.dev_set import dev_sets
from ltptorch.training.progress import showing_progress
from ltptorch.training.rounds import Rounds

_log = logging.getLogger(__name__)


@showing_progress()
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
    examples, target, state = corpus.examples, find_device(device), ResumeState(out)
    base = stages_of(load(options.base, target)) if options.base else {}
    tasks, identity = tasks_to_train(examples, options, base), _identity(corpus, dev, options, base)
    with reporting(out, "write"):
        out.mkdir(parents=True, exist_ok=True)
    with locked(out / ".lock", out, "--out"):
        if resume and state.exists:
            state.confirm(identity)
        else:
            refuse_to_restart(out, state.holds_work, overwrite)
            state.begin(identity)
            begin_logs(out, holds_model=(out / checkpoint.CONFIG).exists())
        _log.info(f"Training {', '.join(tasks)} on {target}. Watch it with: tensorboard --logdir {out}")
        scored = dev_sets(examples, dev.examples, tasks, options.seed)
        rounds = Rounds(examples, scored, Context(options, target, base, base), out)
        try:
            stages, before, after = rounds.run()
        except UselessModelError:
            state.remove()
            end_logs(out, is_saved=False)
            raise
        stages = without_stranded(base, stages, examples)
        described = replace(
            described or Card(command=command_line("train", options, corpus, dev)),
            start=origin_of(options.base) if options.base else None,
            corpora=corpus.sizes,
            scores=rounds.judge.for_card(before, after),
        )
        checkpoint.save({task: stages[task] for task in TASKS if task in stages}, out, options.compact, described)
        state.remove()
        end_logs(out, is_saved=True)
    for warning in mismatches(base, stages, examples, before):
        _log.warning(warning)
    if base:
        _log.info(changes_on_general_text(base, stages))
    return rounds.judge.table(before, after)


def refuse_to_restart(out: Path, holds_work: bool, overwrite: bool) -> None:
    if holds_work and not overwrite:
        raise LtpTorchError(f"{out} holds an unfinished run. Go on with --resume, or start again with --overwrite.")
    refuse_to_overwrite(out, overwrite)


def _identity(corpus: Corpus, dev: Corpus, options: Options, base: Mapping[str, Stage]) -> dict[str, Any]:
    """All that must be the same for a run to be resumed."""
    modules = dict.fromkeys(module for stage in base.values() for module in stage.with_parts())
    return asdict(options) | {
        "the corpus": _digest(corpus.examples),
        "the dev set": _digest(dev.examples),
        "the base model": [hashlib.sha256(to_bytes(module)).hexdigest() for module in modules],
    }


def _digest(examples: Sequence[Example]) -> str:
    digest = hashlib.sha256()
    for example in examples:
        digest.update(ascii(example).encode())
    return digest.hexdigest()
