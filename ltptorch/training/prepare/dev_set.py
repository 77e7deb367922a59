"""The sentences on which each task is scored."""

import logging
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ltptorch.runtime.own_loop import teaches
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS

_log = logging.getLogger(__name__)

_FEWEST_TO_HOLD_OUT = 40
# A corpus of more sentences gains too little from its held-out ones to be worth a second round of training.
_MOST_TO_RELEARN = 20_000
_MOST_SCORED = 2000


class DevSet(NamedTuple):
    examples: tuple[Example, ...]
    source: Literal["dev", "teacher-labelled", "held-out", "training"]
    is_learned_last: bool = False
    """Whether training is a trial, which a second round on the whole corpus follows."""

    @property
    def held_out_texts(self) -> set[str]:
        return {example.text for example in self.examples} if self.source == "held-out" else set()


def dev_sets(examples: Sequence[Example], dev: Sequence[Example], tasks: Sequence[str], seed: int) -> dict[str, DevSet]:
    """For each task, the user's dev set, or else sentences held out of the corpus, or else the corpus itself.

    All tasks share one random permutation, so that they hold out the same sentences where they can.
    """
    shuffled = [examples[index] for index in np.random.default_rng(seed).permutation(len(examples))]
    return {task: _dev_set(shuffled, dev, task) for task in tasks}


def _dev_set(examples: Sequence[Example], dev: Sequence[Example], task: str) -> DevSet:
    given = tuple(each for each in dev if is_scorable(each, task))
    if given and TASKS[task].layers[0].has_typed_spans and not TASKS[task].label_counts(given):
        _log.info(f"{task}: the dev set marks nothing, so it could not tell a good model from a bad one.")
    elif given and given[0].is_rehearsal:
        return DevSet(given, "teacher-labelled")
    elif given:
        texts = {each.text for each in given}
        is_seen = 2 * len(texts.intersection(each.text for each in examples)) > len(texts)
        return DevSet(given, "training" if is_seen else "dev")
    distinct = tuple({each.text: each for each in examples if is_scorable(each, task)}.values())
    if (count := len(distinct)) < _FEWEST_TO_HOLD_OUT:
        _log.info(f"{task}: too few sentences are fully labelled to hold some out, so scores are on the training set.")
        return DevSet(distinct or tuple(each for each in examples if teaches(each, task))[:_MOST_SCORED], "training")
    size, is_learned_last = min(max(count // 20, min(count // 4, 200)), _MOST_SCORED), count <= _MOST_TO_RELEARN
    _log.info(f"{task}: {size:,} sentences are held out for scoring{', and learned afterwards' * is_learned_last}.")
    return DevSet(distinct[:size], "held-out", is_learned_last)


def is_scorable(example: Example, task: str) -> bool:
    """A sentence of which only some words are known can be learned from, but not scored."""
    return example.layer(TASKS[task].layers[0].name) is not None and task not in example.untaught
