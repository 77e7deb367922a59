"""What the CUDA path uploads, waits for and launches, counted on the second device.

python -m tests.device_counts [MODEL]
"""

import sys
from contextlib import ExitStack, contextmanager
from itertools import product
from unittest.mock import patch

import numpy as np
import torch

import ltptorch
from benchmarks import texts
from benchmarks.training import labelled
from ltptorch.decode.chain import forward_triton, viterbi_triton
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.transitions import parse_triton
from ltptorch.training.learners.context import Context
from ltptorch.training.learners.learner import seeded_epoch
from ltptorch.training.learners.trainers import trainer_for
from ltptorch.training.options import Options
from tests.second_device import SecondDevice


class OneLaunch:
    """Stands in for a Triton kernel, and counts one launch. Viterbi's paths are right, and other results are zeros."""

    def __init__(self, device, kernel):
        self.device, self.names = device, kernel.arg_names

    def __getitem__(self, grid):
        return self.launch

    def launch(self, *arguments, **constants):
        counts, given = self.device.counts(), dict(zip(self.names, arguments))
        if "path" in given:
            *scores, bounds = (given[name].cpu() for name in ("emissions", "transitions", "first", "last", "bounds"))
            given["path"].copy_(viterbi(*scores, bounds.numpy(), constants["LAST_TIE_GOES_HIGH"]))
        for name in given.keys() & {"totals", "marginals", "uses", "tree", "actions"}:
            given[name].zero_()
        self.device.reset(*counts)
        self.device.launches += 1


def engine_as_on_cuda(device, backend):
    return "triton" if device.type == "meta" else "numba"


@contextmanager
def as_on_cuda():
    """The second device, with the engine and the launches of CUDA."""
    kernels = {
        viterbi_triton: "viterbi_kernel",
        forward_triton: "forward_backward_kernel",
        parse_triton: "parse_kernel",
    }
    with SecondDevice() as device, ExitStack() as patches:
        for name, module in list(sys.modules.items()):
            if name.startswith("ltptorch.") and "engine_for" in vars(module):
                patches.enter_context(patch.object(module, "engine_for", engine_as_on_cuda))
        for module in ("decode.chain.dispatch", "models.parser.parser"):
            patches.enter_context(patch(f"ltptorch.{module}.is_proven", lambda *arguments: True))
        for module, name in kernels.items():
            patches.enter_context(patch.object(module, name, OneLaunch(device, getattr(module, name))))
        yield device


def launches_in_a_batch(model, sentences):
    """By task, what it adds to the launches of those before it."""
    with as_on_cuda() as device:
        nlp, totals = ltptorch.load(model, "meta", threads=1), [0]
        nlp("好")  # The model's own tables are made once.
        for count in range(len(nlp.tasks)):
            device.reset()
            list(nlp.pipe(sentences, nlp.tasks[: count + 1]))
            totals.append(device.launches)
    return dict(zip(nlp.tasks, np.diff(totals).tolist()))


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


def main(model="base"):
    sentences = texts.made_up(1000)
    with as_on_cuda() as device:
        nlp = ltptorch.load(model, "meta", threads=1)
        nlp("好")
        device.reset()
        longest = max(len(sentence.words) for doc in nlp.pipe(sentences) for sentence in doc.sentences)
    print(f"{device.uploaded / sum(map(len, sentences)):.1f} bytes a character, {device.waits} waits")
    print(f"{device.launches} launches, with up to {longest} words: {launches_in_a_batch(model, sentences[:9])}")
    examples = labelled(sentences)
    for task, objective in product(("seg", "pos", "ner"), ("crf", "perceptron")):
        print(f"a training step of {task}, {objective}: {launches_in_a_step(task, objective, examples)} launches")


if __name__ == "__main__":
    main(*sys.argv[1:])
