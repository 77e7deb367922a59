"""Which tasks a run trains, and with which trainers."""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.learners.context import Trainer
from ltptorch.training.learners.trainers import trainer_for
from ltptorch.training.options import ARCHITECTURES, Options
from ltptorch.training.prepare.examples import Rehearsal, prepare

_log = logging.getLogger(__name__)

_MOSTLY = 0.8


class Job(NamedTuple):
    """The tasks that one learner trains at once."""

    trainer: Trainer
    tasks: list[str]
    carried: list[str]
    """Other tasks, whose stages share weights with these."""

    @property
    def scope(self) -> str:
        """The prefix by which a setting is meant for this learner alone."""
        return "encoder" if self.trainer.is_joint else self.tasks[0]

    def prepare(
        self,
        corpus: Sequence[Example],
        options: Options,
        base: Mapping[str, Stage],
        watch: Callable[[int], None] = lambda characters: None,
    ) -> list[Example]:
        rehearsed = options.tuned(Rehearsal(self.trainer.rehearsed), self.scope).rehearsed
        return prepare(corpus, self.tasks, base, rehearsed, options.keep_types, self.carried, watch)


def jobs_for(tasks: Sequence[str], options: Options, base: Mapping[str, Stage]) -> list[Job]:
    jobs: list[Job] = []
    for task in tasks:
        trainer = trainer_for(task, options, base)
        if joined := [job for job in jobs if job.trainer is trainer and trainer.is_joint]:
            joined[0].tasks.append(task)
        else:
            jobs.append(Job(trainer, [task], [other for other in trainer.shared(options, base) if other not in tasks]))
    return jobs


def tasks_to_train(examples: Sequence[Example], options: Options, base: Mapping[str, Stage]) -> list[str]:
    """The tasks to train, once all that could stop them later has been checked."""
    labelled = [task for task in TASKS if any(map(TASKS[task].is_labelled, examples))]
    if not any(example.entities for example in examples) and "ner" in labelled:
        labelled.remove("ner")
    wanted = options.tasks or ([ARCHITECTURES[options.arch]] if options.arch else _learnable(labelled, options, base))
    for task in wanted:
        # Entities show where some words end, which can adjust a segmenter but is too little to make one.
        if task not in labelled and not (task == "seg" and "ner" in labelled and "seg" in base):
            raise LtpTorchError(
                f"The corpus has no labels for the task {task!r}. It has them for: {', '.join(labelled) or 'none'}."
            )
    if not wanted:
        raise LtpTorchError("The corpus has no labels at all. Mark its words, tags, entities or trees.")
    if options.arch and ARCHITECTURES[options.arch] not in wanted:
        raise LtpTorchError(
            f"--arch {options.arch} is a model for the task {ARCHITECTURES[options.arch]}. Add that to --tasks."
        )
    _refuse_bare_lists(examples, wanted)
    trainers = {task: trainer_for(task, options, base) for task in wanted}
    check_settings(jobs_for(wanted, options, base), options)
    for task, trainer in trainers.items():
        if reason := trainer.refusal(task, options, base):
            raise LtpTorchError(reason)
        trainer.check(task, list(filter(TASKS[task].is_labelled, examples)), {*wanted, *base})
    for path in options.word_lists:
        if not Path(path).is_file():
            raise LtpTorchError(f"{path}: there is no such word list. Check the path.")
    return [task for task in TASKS if task in wanted]


def check_settings(jobs: Sequence[Job], options: Options) -> None:
    """A bare name may reach only learners of one kind, since a value that suits a chain can ruin the parser."""
    reached = defaultdict[str, dict[str, type]](dict)
    for job in jobs:
        for tuning in (job.trainer.tuning, *[Rehearsal(job.trainer.rehearsed)] * bool(job.trainer.rehearsed)):
            for each in fields(options.tuned(tuning, job.scope)):
                reached[each.name][job.scope] = reached[f"{job.scope}.{each.name}"][job.scope] = type(tuning)
    for name, value in options.settings.items():
        if name not in reached:
            bare, scopes = sorted(each for each in reached if "." not in each), [job.scope for job in jobs]
            raise LtpTorchError(
                f"There is no setting {name!r} for this run. Choose among: {', '.join(bare)}. "
                f"For one stage alone, put {' or '.join(scopes)} and a dot before the name."
            )
        if len(set(reached[name].values())) > 1:
            raise LtpTorchError(
                f"The setting {name} would reach {', '.join(reached[name])}, which need different values. "
                f"Name the stage, as in --set {next(iter(reached[name]))}.{name}={value}."
            )


def _refuse_bare_lists(examples: Sequence[Example], tasks: Sequence[str]) -> None:
    """Refuse a list of bare names or words. A model trained on it would learn that every text is one name or word."""
    names = sum(
        any(example.text[start:end] == example.text.strip() for start, end, _ in example.entities or ())
        for example in examples
    )
    words = sum(len(example.words or ()) == 1 for example in examples)
    for task, count, what, option in (
        ("ner", names, "name", "--user-entities"),
        ("seg", words, "word", "--user-words"),
    ):
        if task in tasks and count >= _MOSTLY * len(examples):
            raise LtpTorchError(
                f"{count:,} of the corpus's {len(examples):,} texts are one bare {what} each, and a model learns only "
                f"from {what}s in sentences. Give such a list to predict as a dictionary: {option} or --soft-words."
            )


def _learnable(tasks: Sequence[str], options: Options, base: Mapping[str, Stage]) -> Sequence[str]:
    """The tasks less those that cannot be trained here, unless that leaves none."""
    reasons = {task: trainer_for(task, options, base).refusal(task, options, base) for task in tasks}
    if all(reasons.values()):
        return tasks
    for task in filter(reasons.get, tasks):
        _log.info(f"{task} is left out. {reasons[task]}")
    return [task for task in tasks if not reasons[task]]
