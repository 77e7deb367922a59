"""What the CUDA path uploads, waits for and launches, counted on the second device.

python -m tests.device_counts
"""

from contextlib import ExitStack, contextmanager
from itertools import product
from unittest.mock import patch

import torch

import ltptorch
from benchmarks import texts
from ltptorch.decode.chain import forward_triton, viterbi_triton
from ltptorch.tasks.example import Example
from ltptorch.training.context import Context
from ltptorch.training.learner import seeded_epoch
from ltptorch.training.options import Options
from ltptorch.training.trainers import trainer_for
from tests.second_device import SecondDevice


class OneLaunch:
    """Stands in for a Triton kernel. It counts one launch, and leaves zeros where the results would be."""

    def __init__(self, device):
        self.device = device

    def __getitem__(self, grid):
        return self.launch

    def launch(self, *arguments, **constants):
        self.device.launches += 1
        first_output = 6 if "RENORMALISE" in constants else 3
        for output in arguments[first_output:-1]:
            output.zero_()
            self.device.launches -= 1


@contextmanager
def as_on_cuda():
    """The second device, with the engine and the launches of CUDA."""
    with SecondDevice() as device, ExitStack() as patches:
        for module in ("text.batch", "training.chain.learner"):
            patches.enter_context(patch(f"ltptorch.{module}.engine_for", lambda *arguments: "triton"))
        patches.enter_context(patch("ltptorch.decode.chain.dispatch.is_proven", lambda *arguments: True))
        patches.enter_context(patch.object(viterbi_triton, "viterbi_kernel", OneLaunch(device)))
        patches.enter_context(patch.object(forward_triton, "forward_backward_kernel", OneLaunch(device)))
        yield device


def launches_in_a_step(task, objective, examples):
    options = Options(objective=objective)
    with as_on_cuda() as device:
        learner = trainer_for(task, options, {}).learner(
            Context(options, torch.device("meta"), {}, {}), {task: examples}
        )
        steps = seeded_epoch(learner, 1, 1, 0)
        device.reset()
        next(steps)
    return device.launches


def main():
    sentences = texts.made_up(3000)
    with SecondDevice() as device:
        nlp = ltptorch.load(device="meta", threads=1)
        nlp("好")
        device.reset()
        docs = list(nlp.pipe(sentences))
        print(
            f"all four tasks: {device.uploaded / sum(map(len, sentences)):.1f} bytes a character, {device.waits} waits"
        )
    with as_on_cuda() as device:
        tagged = [{"words": doc.words, "pos": doc.pos} for doc in docs]
        for task, items in (
            ("seg", sentences),
            ("pos", [{"words": doc.words} for doc in docs]),
            ("ner", tagged),
            ("dep", tagged),
        ):
            device.reset()
            list(nlp.pipe(items, task))
            print(f"{task}: {device.launches} launches, with up to {max(len(doc.words) for doc in docs)} words")
    examples = [
        Example(
            doc.text,
            words=doc.offsets,
            pos=doc.pos,
            entities=[(start, end, kind) for _, kind, start, end in doc.entities],
        )
        for doc in docs
    ]
    for task, objective in product(("seg", "pos", "ner"), ("crf", "perceptron")):
        print(f"a training step of {task}, {objective}: {launches_in_a_step(task, objective, examples)} launches")


if __name__ == "__main__":
    main()
