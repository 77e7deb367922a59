"""Training the parser: cross-entropy over the legal actions, against all those that a dynamic oracle finds best.

After the first epoch the parser samples its own actions, mistakes included, so that it learns to recover from them.
Non-projective trees are lifted to the nearest projective ones first.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from ltptorch.decode.transitions.oracle import NO_ACTIONS
from ltptorch.models.parser.parser import DROPOUT, Parser
from ltptorch.models.parser.treebank import action_loss
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.training.learners.gradient import AdamWLearner
from ltptorch.training.learners.learner import Step, minibatches, repeated
from ltptorch.training.options import Amount, Count, Share

# An epoch is split into rounds. Each round's sentences are parsed with fixed weights, and their states shuffled.
_FEWEST_IN_A_ROUND, _MOST_ROUNDS = 1000, 16


@dataclass(frozen=True)
class ParserTuning:
    words_seen: Count = 1_500_000
    """Sets the default number of epochs."""
    states: Count = 1024
    """The minibatch size, in parser states."""
    learning_rate: Amount = 8e-3
    weight_decay: Amount = 0.6
    dropout: Share = DROPOUT
    entry_dropout: Share = 0.12
    rarity: Amount = 4.0
    """Word dropout: a word seen n times is replaced by unknown with probability ``rarity / (rarity + n)``."""
    exploration: Amount = 0.4
    """The temperature at which actions are drawn."""


class ParserLearner(AdamWLearner):
    """Trains ``stage`` in place, with AdamW at a rate that falls to zero."""

    def __init__(
        self, stage: Parser, examples: Sequence[Example], tuning: ParserTuning, device: torch.device | str = "cpu"
    ) -> None:
        examples = repeated(examples)
        batch = gold_batch(examples)
        self.treebank = stage.treebank(examples, batch)
        words = self.treebank.words
        self.default_epochs = min(max(tuning.words_seen // len(words), 4), 40)
        self._unknown_words = stage.word_entries(stage.sequences(batch), as_unknown=True)
        self.stage = stage.to(device, torch.float32)
        self._rarities = tuning.rarity / (tuning.rarity + np.bincount(words)[words])
        super().__init__(stage, tuning)

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        tuning, treebank, done = self.tuning, self.treebank, 0.0
        count = len(treebank.bounds) - 1
        for sentences, reached in minibatches(count, max(_FEWEST_IN_A_ROUND, -(-count // _MOST_ROUNDS)), random):
            chosen, bounds = treebank.select(sentences)
            words = np.where(
                random.random(len(chosen)) < self._rarities[chosen], self._unknown_words[chosen], treebank.words[chosen]
            )
            actions = NO_ACTIONS
            if number > 1:
                actions = self.stage.sampled_actions(words, treebank.tags[chosen], bounds, tuning.exploration, random)
            entries, good, legal = treebank.states(chosen, bounds, words, actions)
            for states, share in minibatches(
                len(entries), min(tuning.states, max(len(treebank.words) // 50, 16)), random
            ):
                progress = done + share * (reached - done)
                loss = action_loss(
                    self.stage(entries[states], None, tuning.dropout, tuning.entry_dropout), good[states], legal[states]
                )
                (loss / len(states)).backward()
                self.descend((number - 1 + progress) / epochs)
                yield Step(loss.detach(), len(states), progress)
            done = reached

    def model(self) -> Parser:
        return copy.deepcopy(self.stage)
