"""Training the parser: cross-entropy over the legal actions, against all those that a dynamic oracle finds best.

After the first epoch the parser walks its own way through the sentences, mistakes included, and learns to make the
best of where it gets to. Non-projective trees are lifted to the nearest projective ones first.
"""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.packing import upload
from ltptorch.decode.transitions.oracle import LONGEST_SENTENCE, NO_ACTIONS, projective, replay
from ltptorch.errors import LtpTorchError
from ltptorch.models.parser.parser import Parser
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.text.tokens import Labels
from ltptorch.training.learner import Learner, Step, minibatches
from ltptorch.training.supervision import check_labels, gold_batch

# Sentences walked with the same weights, whose states are then shuffled together.
_FEWEST_IN_A_ROUND, _MOST_ROUNDS = 1000, 16


@dataclass(frozen=True)
class ParserTuning:
    words_seen: int = 1_500_000
    """Sets the default number of epochs."""
    states: int = 1024
    """In a step."""
    learning_rate: float = 8e-3
    weight_decay: float = 0.6
    dropout: float = 0.3
    entry_dropout: float = 0.12
    rarity: float = 4.0
    """A word seen n times reads as unknown with the chance ``rarity / (rarity + n)``."""
    exploration: float = 0.4
    """The temperature at which actions are drawn."""


def check_lengths(examples: Sequence[Example]) -> None:
    for example in examples:
        if len(example.heads or ()) > LONGEST_SENTENCE:
            raise LtpTorchError(
                f"{example.where}: a tree of {len(example.heads or ())} words is past the limit of {LONGEST_SENTENCE} "
                "for training. Split it."
            )


class Treebank:
    """Gold trees as the arrays that the oracle takes."""

    def __init__(self, stage: Parser, examples: Sequence[Example]) -> None:
        check_lengths(examples)
        batch = gold_batch(examples)
        assert batch.tags is not None
        self.stage, self.tokens = stage, batch.folded_words()
        self.words, self.tags = stage.word_entries(self.tokens), stage.tag_entries(batch.tags)
        self.heads = np.array([head for example in examples for head in projective(example.heads or ())], np.int32)
        self.lifted = int((self.heads != [head for example in examples for head in example.heads or ()]).sum())
        labelled = stage.settings.get("labelled", True)
        relations = Labels.of(
            name if head and labelled else ""
            for each in examples
            for head, name in zip(each.heads or (), each.deprels or [""] * len(each.heads or ()))
        )
        check_labels([name for name in relations.names if name], stage.labels, "relation")
        self.relations = relations.renumbered(stage.labels)
        self._roots = stage.wiring.root_word, stage.wiring.root_tag, stage.wiring.root_relation

    def select(self, sentences: Array) -> tuple[Array, Array]:
        starts, ends = self.tokens.bounds[sentences], self.tokens.bounds[sentences + 1]
        return ranges(starts, ends), offsets_of(ends - starts)

    def states(
        self, chosen: Array, bounds: Array, words: Array, actions: Array = NO_ACTIONS
    ) -> tuple[Array, Array, Array]:
        return replay(
            words,
            self.tags[chosen],
            self.heads[chosen],
            self.relations[chosen],
            bounds,
            actions,
            *self._roots,
            len(self.stage.labels),
        )


def action_loss(scores: Tensor, good: Array, legal: Array) -> Tensor:
    """The negative log of the probability of the good actions among the legal ones, summed over states."""
    chances = scores.masked_fill(upload(~legal, scores.device), FORBIDDEN).log_softmax(1)
    chances = chances.masked_fill(upload(~good, scores.device), FORBIDDEN)
    # This is logsumexp, which is slow on the CPU when most terms vanish.
    return (chances.log_softmax(1).amax(1) - chances.amax(1)).sum()


class ParserLearner(Learner):
    """Trains ``stage`` in place, with AdamW at a rate that falls to zero."""

    def __init__(
        self, stage: Parser, examples: Sequence[Example], tuning: ParserTuning, device: torch.device | str = "cpu"
    ) -> None:
        self.tuning, self.learning_rate = tuning, 0.0
        self.treebank = Treebank(stage, examples)
        words = self.treebank.words
        self.default_epochs = min(max(tuning.words_seen // len(words), 4), 40)
        self._unknown_words = stage.word_entries(self.treebank.tokens, as_unknown=True)
        self.stage = stage.to(device, torch.float32)
        self._rarities = tuning.rarity / (tuning.rarity + np.bincount(words)[words])
        self._optimiser = torch.optim.AdamW(
            stage.parameters(),
            betas=(0.9, 0.98),
            weight_decay=tuning.weight_decay,
            fused=stage.device.type in ("cpu", "cuda"),
        )
        # A step of nothing makes the optimiser's tensors, for ``state`` to give.
        for parameter in stage.parameters():
            parameter.grad = torch.zeros_like(parameter)
        self._step(0.0)

    def _step(self, rate: float) -> None:
        self.learning_rate = self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()
        self._optimiser.zero_grad()

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        tuning, treebank, done = self.tuning, self.treebank, 0.0
        count = len(treebank.tokens.bounds) - 1
        for sentences, reached in minibatches(count, max(_FEWEST_IN_A_ROUND, -(-count // _MOST_ROUNDS)), random):
            chosen, bounds = treebank.select(sentences)
            words = np.where(
                random.random(len(chosen)) < self._rarities[chosen], self._unknown_words[chosen], treebank.words[chosen]
            )
            actions = NO_ACTIONS
            if number > 1:
                noise = tuning.exploration * random.gumbel(
                    size=(2 * len(chosen), len(self.stage.output_weight))
                ).astype(np.float32)
                actions = self.stage.compile_for_cpu()(words, treebank.tags[chosen], bounds, noise)[2]
            entries, good, legal = treebank.states(chosen, bounds, words, actions)
            for states, share in minibatches(
                len(entries), min(tuning.states, max(len(treebank.words) // 50, 16)), random
            ):
                progress = done + share * (reached - done)
                loss = action_loss(
                    self.stage(entries[states], tuning.dropout, tuning.entry_dropout), good[states], legal[states]
                )
                (loss / len(states)).backward()
                elapsed = (number - 1 + progress) / epochs
                self._step(tuning.learning_rate * min(elapsed / 0.02, (1 + math.cos(math.pi * elapsed)) / 2))
                yield Step(loss.detach(), len(states), progress)
            done = reached

    def model(self) -> Parser:
        return copy.deepcopy(self.stage)

    def state(self) -> dict[str, Tensor]:
        tensors: dict[str, Tensor] = {}
        for name, parameter in self.stage.named_parameters():
            tensors |= {name: parameter.detach()} | {
                f"{name}.{key}": value for key, value in self._optimiser.state[parameter].items()
            }
        return tensors
