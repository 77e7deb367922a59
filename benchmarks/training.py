"""The speed of training, on sentences that the bundled model has labelled."""

from collections.abc import Sequence

import torch

import ltptorch
from benchmarks.timing import timed
from ltptorch.decode.transitions.oracle import LONGEST_TREE
from ltptorch.tasks.example import Example
from ltptorch.training.learners.context import Context
from ltptorch.training.learners.learner import seeded_epoch
from ltptorch.training.learners.trainers import trainer_for
from ltptorch.training.options import Options


def labelled(sentences: Sequence[str]) -> list[Example]:
    return [
        Example(
            doc.text,
            words=doc.offsets,
            pos=doc.pos,
            entities=[(start, end, kind) for _, kind, start, end in doc.entities or ()],
            heads=doc.sentences[0].heads,
            deprels=doc.sentences[0].deprels,
        )
        for doc in ltptorch.load().pipe(sentences)
        if len(doc.sentences) == 1 and len(doc.words or ()) <= LONGEST_TREE
    ]


def training(sentences: Sequence[str], device: str) -> None:
    """Times the third epoch from nothing."""
    examples = labelled(sentences)
    print(f"\n| training on {device} | thousand words a second |\n| --- | --- |")
    for task in ("seg", "pos", "ner", "dep"):
        learner = trainer_for(task, Options(), {}).learner(
            Context(Options(), torch.device(device), {}, {}), {task: examples}
        )
        epoch = timed(lambda number: float(sum(step.loss for step in seeded_epoch(learner, number, 3, 0))))  # noqa: B023
        seconds = [epoch(number) for number in (1, 2, 3)][-1]
        print(f"| {task} | {sum(len(each.forms) for each in examples) / seconds / 1e3:,.0f} |", flush=True)
