"""Distillation: a teacher labels raw text, and a fast model learns from that and from any gold."""

import hashlib
import itertools
import json
import logging
import shlex
import shutil
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from ltptorch.checkpoint.card import Card
from ltptorch.checkpoint.locate_model import model_files, origin_of
from ltptorch.corpora.read import Corpus
from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.report import side_by_side
from ltptorch.evaluation.score_model import score_model
from ltptorch.files.atomic import filling, reporting
from ltptorch.files.job_identity import check_same_job, fingerprint
from ltptorch.files.lines import LineReader
from ltptorch.files.locks import locked
from ltptorch.pipeline import load, runner_of, stages_of
from ltptorch.runtime.devices import find_device
from ltptorch.runtime.planning import plan
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import LAYERS, TASKS
from ltptorch.training import run
from ltptorch.training.judge.command_line import command_line
from ltptorch.training.loop.board import Board
from ltptorch.training.loop.resume import ResumeState
from ltptorch.training.options import Options
from ltptorch.training.plan import check_settings, jobs_for
from ltptorch.training.prepare.dev_set import is_scorable
from ltptorch.training.prepare.own_answers import Labeller
from ltptorch.training.prepare.teacher_labels import saved_labels
from ltptorch.training.progress import showing_progress

_log = logging.getLogger(__name__)

MOST_CHARACTERS = 10_000_000
_FAST_TASKS = ("seg", "pos", "ner", "dep")
_LABELS = "teacher-labels"
# Without a dev set, one text in this many is held out, up to a limit.
_HELD_OUT, _MOST_HELD_OUT = 20, 500
_SECONDS_TIMED = 1.0


@showing_progress()
def distill(
    raw: Sequence[str],
    teacher_path: str,
    gold: Corpus,
    dev: Corpus,
    out: Path,
    options: Options,
    device: Any = "auto",
    resume: bool = False,
    overwrite: bool = False,
) -> str:
    """Save the student to ``out``, and return a table of its scores and speed beside the teacher's."""
    target, folder = find_device(device), out / _LABELS
    teacher = runner_of(load(teacher_path, target))
    tasks = _tasks(teacher, options)
    command = command_line(
        f"distill {shlex.join([*(Path(path).name for path in raw), '--teacher', origin_of(teacher_path).name])}",
        options,
        gold,
        dev,
    )
    texts, sizes = _raw_texts(raw, options.encoding)
    identity = {
        "the raw text": hashlib.sha256(ascii(texts).encode()).hexdigest(),
        "the teacher": [fingerprint(path)[1:] for path in model_files(teacher_path)],
        "the tasks": tasks,
    }
    with reporting(out, "write"):
        out.mkdir(parents=True, exist_ok=True)
    with locked(out / ".distill.lock", out, "--out"):
        _begin(folder, identity, resume, overwrite)
        held_out = dict.fromkeys(texts[_HELD_OUT - 1 :: _HELD_OUT][:_MOST_HELD_OUT])
        _log.info(f"The teacher labels {sum(map(len, texts)):,} characters on {target}.")
        taught = saved_labels(teacher, [text for text in texts if text not in held_out], tasks, folder)
        # The teacher has probably learned the gold, and would score too well on it.
        seen = {example.text for example in gold.examples}
        scored = [example for example in dev.examples if example.text not in seen]
        if overlap := len(dev.examples) - len(scored):
            _log.info(f"{overlap:,} dev sentences are in the training gold too, and are not scored.")
        answers = _renamed(_teachers_answers(teacher, list(held_out or texts), tasks, scored), options.renames)
        corpus = Corpus(_renamed(taught, options.renames) + gold.examples, sizes=sizes + gold.sizes)
        described = Card(teacher=origin_of(teacher_path), command=command)
        options = replace(
            options, tasks=[task for task in tasks if TASKS[task].label_counts(corpus.examples) or task == "seg"]
        )
        run.train(corpus, Corpus(scored + answers), out, options, target, resume, overwrite, described)
        shutil.rmtree(folder)
    return _compared(
        {"teacher": teacher, "student": runner_of(load(out, target))}, options.tasks or (), scored, answers, texts, out
    )


def _tasks(teacher: Runner, options: Options) -> tuple[str, ...]:
    """Checked now, since labelling may take hours."""
    tasks = tuple(options.tasks or (task for task in teacher.stages.tasks if task in _FAST_TASKS))
    if not tasks or not set(tasks) <= set(_FAST_TASKS):
        raise LtpTorchError(
            f"A fast model learns only {', '.join(_FAST_TASKS)}. Give --tasks among those, and a teacher that has them."
        )
    plan(teacher.stages, tasks, ())
    base = stages_of(load(options.base)) if options.base else {}
    check_settings(jobs_for(tasks, options, base), options)
    return tasks


def _raw_texts(paths: Sequence[str], encoding: str | None) -> tuple[list[str], list[tuple[str, int]]]:
    """The distinct lines, and how many each file added."""
    texts, sizes, characters = dict[str, None](), [], 0
    for path in paths:
        before = len(texts)
        for _, line in LineReader(path, encoding).numbered():
            if line.strip() and line not in texts:
                texts[line], characters = None, characters + len(line)
            if characters > MOST_CHARACTERS:
                raise LtpTorchError(
                    f"{path}: the raw text is past the limit of {MOST_CHARACTERS:,} characters. Give a sample."
                )
        sizes.append((f"{Path(path).name}, labelled by the teacher", len(texts) - before))
    if not texts:
        raise LtpTorchError(f"{', '.join(paths)}: there is no text here. Give files with a text on each line.")
    return list(texts), sizes


def _begin(folder: Path, identity: Mapping[str, Any], resume: bool, overwrite: bool) -> None:
    job = folder / "job"
    if resume and job.is_file():
        check_same_job(json.loads(job.read_bytes()), identity, folder.parent, "start again with --overwrite")
        return
    run.refuse_to_restart(folder.parent, any(folder.glob("*.json")) or ResumeState(folder.parent).holds_work, overwrite)
    shutil.rmtree(folder, ignore_errors=True)
    with filling(folder) as create, create(job.name) as file:
        file.write(json.dumps(identity).encode())


def _teachers_answers(teacher: Runner, texts: list[str], tasks: tuple[str, ...], dev: list[Example]) -> list[Example]:
    """A dev set for the tasks that have no gold one."""
    covered = tuple(task for task in TASKS if any(is_scorable(example, task) for example in dev))
    if not (lacking := tuple(task for task in tasks if task not in covered)):
        return []
    _log.info(
        f"{', '.join(lacking)}: there is no gold dev set, so the student is scored on its agreement with the teacher."
    )
    return [
        example.replace(untaught=covered, is_rehearsal=True) for example in Labeller(teacher).examples(texts, lacking)
    ]


def _renamed(examples: list[Example], renames: Mapping[str, str]) -> list[Example]:
    for example in examples if renames else ():
        for name, layer in LAYERS.items():
            if (value := example.layer(name)) is not None:
                setattr(example, name, layer.renamed(value, renames))
    return examples


def _compared(
    models: Mapping[str, Runner],
    tasks: Sequence[str],
    dev: list[Example],
    answers: list[Example],
    texts: list[str],
    out: Path,
) -> str:
    """The teacher is scored only on the gold ``dev``. The student is scored on the teacher's ``answers`` too."""
    scores: dict[str, Any] = {name: {} for name in models}
    for name, examples in (("teacher", dev), ("student", dev + answers)):
        for task in tasks:
            if own := [example for example in examples if is_scorable(example, task)]:
                scores[name] |= score_model(models[name], own, tasks=[task])
    for task, each in scores["teacher"].items():
        with closing(Board(out, f"teacher-{task}", 0)) as board:
            board.dev(0, each)
    speeds = [f"{_speed(runner, texts, tuple(tasks)):,.0f}" for runner in models.values()]
    heading = "on dev" if not answers else "on dev, or agreement" if scores["teacher"] else "agreement"
    return side_by_side(scores, [["characters a second", *speeds]], heading)


def _speed(runner: Runner, texts: Sequence[str], tasks: tuple[str, ...]) -> float:
    """On one thread, over twice as much text each time, until that takes long enough to time."""
    count, runner = 8, runner.with_options(threads=1)
    while True:
        start = time.perf_counter()
        characters = sum(len(doc.text) for doc in runner.pipe(islice(itertools.cycle(texts), count), tasks))
        if (seconds := time.perf_counter() - start) > _SECONDS_TIMED and count > 8:
            return characters / seconds
        count *= 2
