"""Which tasks a run trains, with which trainers, and on which sentences."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.runtime.own_loop import teaches
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.training.context import Trainer
from ltptorch.training.messages import say
from ltptorch.training.options import ARCHITECTURES, Options
from ltptorch.training.trainers import trainer_for

_FEWEST_TO_HOLD_OUT = 30
_MOSTLY = 0.8


def tasks_to_train(examples: Sequence[Example], options: Options, base: Mapping[str, Stage]) -> list[str]:
    """The tasks to train, once all that could stop them later has been checked."""
    labelled = [task for task in TASKS if any(map(TASKS[task].is_labelled, examples))]
    if not any(example.entities for example in examples) and "ner" in labelled:
        labelled.remove("ner")
    wanted = options.tasks or ([ARCHITECTURES[options.arch]] if options.arch else _learnable(labelled, options, base))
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
    _refuse_bare_lists(examples, wanted)
    trainers = {task: trainer_for(task, options, base) for task in wanted}
    check_settings(trainers.values(), options)
    for task, trainer in trainers.items():
        if reason := trainer.refusal(task, options, base):
            raise LtpTorchError(reason)
        trainer.check(task, list(filter(TASKS[task].is_labelled, examples)), {*wanted, *base})
    for path in options.word_lists:
        if not Path(path).is_file():
            raise LtpTorchError(f"{path}: there is no such word list. Check the path.")
    return [task for task in TASKS if task in wanted]


def check_settings(trainers: Iterable[Trainer], options: Options) -> None:
    names = {each.name for trainer in trainers for each in fields(options.tuned(trainer.tuning))}
    if unknown := set(options.settings) - names:
        raise LtpTorchError(
            f"There is no setting {min(unknown)!r} for this run. Choose among: {', '.join(sorted(names))}."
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
        say(f"{task} is left out. {reasons[task]}")
    return [task for task in tasks if not reasons[task]]


def tasks_by_trainer(
    tasks: Sequence[str], options: Options, base: Mapping[str, Stage]
) -> list[tuple[Trainer, list[str]]]:
    """In order, each trainer with the tasks that one of its learners trains at once."""
    found: list[tuple[Trainer, list[str]]] = []
    for task in tasks:
        trainer = trainer_for(task, options, base)
        if joined := [own for earlier, own in found if earlier is trainer and trainer.is_joint]:
            joined[0].append(task)
        else:
            found.append((trainer, [task]))
    return found


def split_corpus(
    examples: Sequence[Example], dev: Sequence[Example] | None, tasks: Sequence[str], seed: int
) -> dict[str, tuple[list[Example], list[Example]]]:
    """For each task, the sentences to train on and those to score on.

    All tasks share one random permutation, so that they hold out the same sentences where they can.
    """
    order, splits = np.random.default_rng(seed).permutation(len(examples)).tolist(), {}
    for task in tasks:
        usable = [index for index, each in enumerate(examples) if teaches(each, task)]
        held_out = [each for each in dev or () if is_scorable(each, task)]
        taken: set[int] = set()
        if not held_out:
            scorable = [index for index in order if is_scorable(examples[index], task)]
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


def is_scorable(example: Example, task: str) -> bool:
    """A sentence of which only some words are known can be learned from, but not scored."""
    return example.layer(TASKS[task].layers[0].name) is not None and task not in example.untaught
