"""A whole training run: from examples and options to a checkpoint and a table of scores."""

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.locate_model import refuse_to_overwrite
from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.evaluate import evaluate
from ltptorch.evaluation.metrics import headline
from ltptorch.models.stage import TASKS, Stage
from ltptorch.pipeline import Pipeline, find_device, load
from ltptorch.tasks.example import Example
from ltptorch.training import board
from ltptorch.training.baselines import BASELINES
from ltptorch.training.growth import corpus_labels
from ltptorch.training.loop import fit, say
from ltptorch.training.options import ARCHITECTURES, Options
from ltptorch.training.parser.learner import ParserTuning, check_lengths
from ltptorch.training.preparation import TUNINGS, Preparation, shares_labels
from ltptorch.training.resume import ResumeState
from ltptorch.training.upstream import with_layers

Scores = dict[str, dict[str, Any]]

_FEWEST_TO_HOLD_OUT = 30
_NOISE = 0.5
# From this score on, a corpus is taken for the base model's output with a few corrections.
_OWN_ANSWERS = 99
# Below this agreement with the base model's words, a corpus is taken to follow another standard.
_SAME_STANDARD = 88
# Tag sets can have most of their tags in common, and differ in some that the later stages lean on.
_SAME_TAG_SET = 0.95


def train(
    examples: Sequence[Example],
    dev: Sequence[Example] | None,
    out: Path,
    options: Options,
    device: Any = "auto",
    resume: bool = False,
    overwrite: bool = False,
) -> tuple[Scores, Scores]:
    """Train, save to ``out``, and return the dev scores of the base model and of the new one."""
    target, state = find_device(device), ResumeState(out)
    base: dict[str, Stage] = dict(load(options.base, target).named_children()) if options.base else {}  # type: ignore[arg-type]
    tasks = _tasks(examples, options, base)
    identity = asdict(options) | {"the corpus": _digest(examples), "the dev set": _digest(dev or ())}
    identity["the base model"] = [hashlib.sha256(checkpoint.to_bytes(stage)).hexdigest() for stage in base.values()]
    if resume and state.exists:
        state.confirm(identity)
    else:
        if state.holds_work and not overwrite:
            raise LtpTorchError(f"{out} holds an unfinished run. Go on with --resume, or start again with --overwrite.")
        refuse_to_overwrite(out, overwrite)
        state.begin(identity)
        for task in TASKS:
            shutil.rmtree(out / board.FOLDER / task, ignore_errors=True)
    say(f"Training {', '.join(tasks)} on {target}. Watch it with: tensorboard --logdir {out}")

    splits = _split(examples, dev, tasks, options.seed)
    # Entities of types that the corpus never marks are no errors: `--keep-types` asks for them.
    score = partial(_score, corpus_labels("ner", [*examples, *(dev or ())]))
    stages, after = dict(base), {}
    before = {task: score(base, task, splits[task][1], base[task]) for task in tasks if task in base}
    for task in tasks:
        own, held_out = splits[task]
        learner = partial(Preparation(options, target, base, stages).learner, task, own)
        chosen_by_user = any(_is_scorable(each, task) for each in dev or ())
        if keep_last := not chosen_by_user and task in before and headline(before[task]) >= _OWN_ANSWERS:
            say(f"{task}: the dev set is the base model's own answers, which show no gain, so the last epoch is kept.")
        stages[task] = fit(task, learner, partial(score, stages, task, held_out), options, out, keep_last).to(target)
        after[task] = score(stages, task, held_out, stages[task])
    worse = [task for task in before if headline(after[task]) < headline(before[task]) - _NOISE]
    for warning in _mismatches(base, stages, tasks, examples, before):
        say(f"Warning: {warning}")
    if worse:
        say(f"Warning: on dev, the base model does {', '.join(worse)} better. Keep it, or train on more data.")
    checkpoint.save({task: stages[task] for task in TASKS if task in stages}, out)
    state.remove()
    return before, after


def _tasks(examples: Sequence[Example], options: Options, base: Mapping[str, Stage]) -> list[str]:
    """The tasks to train, once all that could stop them later has been checked."""
    labelled = [task for task in TASKS if any(example.has(task) for example in examples)]
    if not any(example.entities for example in examples) and "ner" in labelled:
        labelled.remove("ner")
    wanted = options.tasks or ([ARCHITECTURES[options.arch]] if options.arch else labelled)
    for task in wanted:
        if task not in labelled and not (task == "seg" and "ner" in labelled):
            raise LtpTorchError(
                f"The corpus has no labels for the task {task!r}. It has them for: {', '.join(labelled) or 'none'}."
            )
    if not wanted:
        raise LtpTorchError("The corpus has no labels at all. Mark its words, tags, entities or trees.")
    if options.arch and ARCHITECTURES[options.arch] not in wanted:
        raise LtpTorchError(
            f"--arch {options.arch} is a model for the task {ARCHITECTURES[options.arch]}. Add that to --tasks."
        )
    arch = options.arch or ""
    tunings = [
        BASELINES[arch][1] if ARCHITECTURES.get(arch) == task else TUNINGS.get(task, ParserTuning()) for task in wanted
    ]
    names = {each.name for tuning in tunings for each in fields(options.tuned(tuning))}
    if unknown := set(options.settings) - names:
        raise LtpTorchError(
            f"There is no setting {min(unknown)!r} for this run. Choose among: {', '.join(sorted(names))}."
        )
    if "dep" in wanted:
        trees = [example for example in examples if example.has("dep")]
        check_lengths(trees)
        if "pos" not in wanted and "pos" not in base:
            with_layers(trees, ["pos"], {})
    for path in options.word_lists:
        if not Path(path).is_file():
            raise LtpTorchError(f"{path}: there is no such word list. Check the path.")
    return [task for task in TASKS if task in wanted]


def _digest(examples: Sequence[Example]) -> str:
    digest = hashlib.sha256()
    for each in examples:
        digest.update(
            ascii((each.text, each.words, each.pos, each.entities, each.heads, each.deprels, each.known_words)).encode()
        )
    return digest.hexdigest()


def _split(
    examples: Sequence[Example], dev: Sequence[Example] | None, tasks: Sequence[str], seed: int
) -> dict[str, tuple[list[Example], list[Example]]]:
    """For each task, the sentences to train on and those to score on. One order of chance serves all the tasks."""
    order, splits = np.random.default_rng(seed).permutation(len(examples)).tolist(), {}
    for task in tasks:
        # Entities say where some words end, and sentences with only some words known cannot be scored.
        usable = [index for index, each in enumerate(examples) if each.has(task) or (task == "seg" and each.entities)]
        held_out = [each for each in dev or () if _is_scorable(each, task)]
        taken: set[int] = set()
        if not held_out:
            scorable = [index for index in order if _is_scorable(examples[index], task)]
            if len(scorable) >= _FEWEST_TO_HOLD_OUT:
                taken = set(scorable[: min(max(len(scorable) // 20, min(len(scorable) // 10, 100)), 2000)])
                say(f"{task}: {len(taken):,} sentences are held out as the dev set.")
            else:
                say(
                    f"{task}: too few sentences are fully labelled to hold some out, "
                    "so the dev scores are on the training set."
                )
            held_out = [examples[index] for index in sorted(taken or scorable or usable)]
        splits[task] = [examples[index] for index in usable if index not in taken], held_out
    return splits


def _is_scorable(example: Example, task: str) -> bool:
    return example.words is not None if task == "seg" else example.has(task)


def _score(
    types: Sequence[str], stages: Mapping[str, Stage], task: str, dev: Sequence[Example], stage: Stage
) -> dict[str, Any]:
    """Words and entities are scored from raw text. Tags and trees are scored on the corpus's own words and tags."""
    gold = {"pos": ["seg"], "dep": ["seg", "pos"]}.get(task, [])
    if task == "dep" and "pos" in stages:
        dev = with_layers(dev, gold, stages)
    return evaluate(Pipeline({**stages, task: stage}), dev, gold, [task], types=types)[task]


def _mismatches(
    base: Mapping[str, Stage],
    stages: Mapping[str, Stage],
    trained: Sequence[str],
    examples: Sequence[Example],
    before: Scores,
) -> list[str]:
    carried = [task for task in base if task not in trained]
    warnings = []
    if (
        "seg" in before
        and before["seg"]["f1"] < _SAME_STANDARD
        and (readers := [task for task in carried if "seg" in base[task].needs])
    ):
        warnings.append(
            f"the corpus cuts words otherwise than the base model (F1 {before['seg']['f1']:.1f}), "
            f"whose stages {', '.join(readers)} "
            "were carried over and expect the old word standard. Train them too if you can."
        )
    readers = [task for task in carried if "pos" in base[task].needs]
    if (
        "pos" in trained
        and "pos" in base
        and readers
        and not shares_labels(base["pos"].labels, examples, "pos", _SAME_TAG_SET)
    ):
        warnings.append(
            f"the corpus has a new tag set, and the stages {', '.join(readers)} were carried over and expect the old "
            "one. Train them too, or rename the tags with --map."
        )
    if (
        "dep" in trained
        and "pos" in carried
        and not shares_labels(stages["pos"].labels, examples, "pos", _SAME_TAG_SET)
    ):
        warnings.append(
            "the parser learned the corpus's tag set, and the tagger that was carried over gives another. "
            "Train pos too."
        )
    return warnings
