"""Training the parser: cross-entropy over the legal actions, against all those that a dynamic oracle finds best.

After the first epoch the parser samples its own actions, mistakes included, so that it learns to recover from them.
Non-projective trees are lifted to the nearest projective ones first.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.packing import ByLength
from ltptorch.decode.transitions.oracle import NO_ACTIONS
from ltptorch.models.parser.parser import DROPOUT, Parser
from ltptorch.models.parser.treebank import action_loss
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.training.adamw import ResumableAdamW, warm_cosine
from ltptorch.training.learner import Learner, Step, minibatches

# An epoch is split into rounds. Each round's sentences are parsed with fixed weights, and their states shuffled.
_FEWEST_IN_A_ROUND, _MOST_ROUNDS = 1000, 16


@dataclass(frozen=True)
class ParserTuning:
    words_seen: int = 1_500_000
    """Sets the default number of epochs."""
    states: int = 1024
    """The minibatch size, in parser states."""
    learning_rate: float = 8e-3
    weight_decay: float = 0.6
    dropout: float = DROPOUT
    entry_dropout: float = 0.12
    rarity: float = 4.0
    """Word dropout: a word seen n times is replaced by unknown with probability ``rarity / (rarity + n)``."""
    exploration: float = 0.4
    """The temperature at which actions are drawn."""
    rehearsed: int = field(default=600, metadata={"range": (0, 1_000_000)})
    """How many general sentences a fine-tune on a small corpus replays against forgetting."""


class ParserLearner(Learner):
    """Trains ``stage`` in place, with AdamW at a rate that falls to zero."""

    def __init__(
        self, stage: Parser, examples: Sequence[Example], tuning: ParserTuning, device: torch.device | str = "cpu"
    ) -> None:
        self.tuning, self.learning_rate = tuning, 0.0
        batch = gold_batch(examples)
        self.treebank = stage.treebank(examples, batch)
        words = self.treebank.words
        self.default_epochs = min(max(tuning.words_seen // len(words), 4), 40)
        self._unknown_words = stage.word_entries(stage.sequences(batch), as_unknown=True)
        self.stage = stage.to(device, torch.float32)
        self._rarities = tuning.rarity / (tuning.rarity + np.bincount(words)[words])
        self._optimiser = ResumableAdamW(dict(stage.named_parameters()), tuning.weight_decay)

    def _explore(self, words: Array, tags: Array, bounds: Array, random: np.random.Generator) -> Array:
        """Sample the parser's own actions, two for each word. From a GPU, only the actions are copied to the host."""
        stage, temperature = self.stage, self.tuning.exploration
        if stage.device.type == "cpu":
            noise = temperature * random.gumbel(size=(2 * len(words), len(stage.output_weight))).astype(np.float32)
            return stage.compiled_for_cpu()(words, tags, bounds, noise)[1]
        with torch.no_grad():
            on_device = upload_integers(words, stage.device), upload_integers(tags, stage.device)
            by_step = torch.cat(stage.in_lock_step(*on_device, bounds, temperature=temperature)[1])
        return download(by_step.index_copy(0, ByLength.of(2 * bounds, stage.device).by_time(), by_step).int())

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        tuning, treebank, done = self.tuning, self.treebank, 0.0
        count = len(treebank.bounds) - 1
        for sentences, reached in minibatches(count, max(_FEWEST_IN_A_ROUND, -(-count // _MOST_ROUNDS)), random):
            chosen, bounds = treebank.select(sentences)
            words = np.where(
                random.random(len(chosen)) < self._rarities[chosen], self._unknown_words[chosen], treebank.words[chosen]
            )
            actions = self._explore(words, treebank.tags[chosen], bounds, random) if number > 1 else NO_ACTIONS
            entries, good, legal = treebank.states(chosen, bounds, words, actions)
            for states, share in minibatches(
                len(entries), min(tuning.states, max(len(treebank.words) // 50, 16)), random
            ):
                progress = done + share * (reached - done)
                loss = action_loss(
                    self.stage(entries[states], None, tuning.dropout, tuning.entry_dropout), good[states], legal[states]
                )
                (loss / len(states)).backward()
                self.learning_rate = tuning.learning_rate * warm_cosine((number - 1 + progress) / epochs)
                self._optimiser.step(self.learning_rate)
                yield Step(loss.detach(), len(states), progress)
            done = reached

    def model(self) -> Parser:
        return copy.deepcopy(self.stage)

    def state(self) -> dict[str, Tensor]:
        return self._optimiser.state()
