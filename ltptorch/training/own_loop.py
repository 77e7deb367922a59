"""``Pipeline.loss`` and ``Pipeline.extend``, for users who write their own training loop."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.corpora.json_records import examples_of
from ltptorch.corpora.read import keep_outermost
from ltptorch.decode.chain.objectives import crf_loss
from ltptorch.errors import LtpTorchError, shown
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.parser.add_vocabulary import drop_stale_rows, grow_parser
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.tasks.example import Example, check_tree
from ltptorch.training.growth import add_corpus
from ltptorch.training.parser.learner import ParserTuning, Treebank, action_loss
from ltptorch.training.supervision import supervise
from ltptorch.training.upstream import with_layers

Sentences = Iterable[Mapping[str, Any]]


def loss(stages: Mapping[str, Stage], sentences: Sentences, tasks: Sequence[str] | None) -> Tensor:
    losses = []
    for stage, examples in _work(stages, sentences, tasks):
        if isinstance(stage, Parser):
            if len(stage.stale_keys):
                drop_stale_rows(stage)
            treebank = Treebank(stage, examples)
            entries, good, legal = treebank.states(
                np.arange(len(treebank.words)), treebank.tokens.bounds, treebank.words
            )
            total = action_loss(stage(entries, ParserTuning.dropout * stage.training), good, legal)
        else:
            data = supervise(stage, examples)
            scores = stage(stage.reader()(data.tokens, data.given))
            total = crf_loss(scores, data.allowed, data.tokens.bounds, stage.rules(), stage.engine == "numba")
        stage.forget_weights()
        losses.append(total.float() / len(examples))
    return torch.stack(losses).sum()


def extend(stages: Mapping[str, Stage], sentences: Sentences, tasks: Sequence[str] | None) -> None:
    for stage, examples in _work(stages, sentences, tasks):
        if isinstance(stage, Parser):
            grow_parser(stage, examples)
        else:
            add_corpus(stage, examples, learn_words=False)


def _work(
    stages: Mapping[str, Stage], sentences: Sentences, tasks: Sequence[str] | None
) -> list[tuple[LinearChain | Parser, list[Example]]]:
    """Each stage with the examples that have labels for it, and with the layers that it reads."""
    examples = _examples(sentences)
    work = []
    for task in tasks or stages:
        own = [each for each in examples if each.has(task) or (tasks and task == "seg" and each.entities)]
        if tasks and not (own and task in stages):
            raise LtpTorchError(
                f"The task {task!r} needs a stage in the model and labels in the sentences, and lacks one of them. "
                "Leave it out of tasks."
            )
        if own:
            if not isinstance(stage := stages[task], LinearChain | Parser):
                raise LtpTorchError(
                    f"The {stage.kind} stage is trained only by `ltptorch train`. Leave {task!r} out of tasks."
                )
            work.append((stage, with_layers(own, stage.needs, stages)))
    if not work:
        raise LtpTorchError(
            f"The sentences have no labels for this model's tasks ({', '.join(stages)}). Give labelled sentences."
        )
    return work


def _examples(sentences: Sentences) -> list[Example]:
    if isinstance(sentences, str | Mapping) or not isinstance(sentences, Iterable):
        raise LtpTorchError(f"The sentences are {shown(sentences)}. Give a list of dicts.")
    examples = []
    for number, sentence in enumerate(sentences, 1):
        try:
            for example in examples_of(sentence, Counter()):
                example.where = f"Sentence {number}"
                check_tree(example.heads or ())
                if example.entities:
                    keep_outermost(example)
                examples.append(example)
        except LtpTorchError as error:
            raise LtpTorchError(f"Sentence {number}: {error}") from None
    return examples
