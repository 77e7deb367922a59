"""Training a linear chain: Adagrad under the CRF loss, or the perceptron, with the weights averaged over all steps."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.objectives import OBJECTIVES, ChainScores, crf_loss
from ltptorch.features.keys import find_rows
from ltptorch.models.chain.hashed_features import FeatureRows
from ltptorch.models.chain.stages import HashedChain
from ltptorch.native.engines import engine_for
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.training.learners.chain.averaged_weights import AveragedWeights
from ltptorch.training.learners.chain.lexicons import add_corpus
from ltptorch.training.learners.learner import Learner, Step, minibatches
from ltptorch.training.options import Amount, Count, Share

# The fewest steps in an epoch. With fewer, training on a small corpus would end before its rare labels were learned.
_FEWEST_STEPS = 24
# What each use of a weight in a rehearsed sentence adds to Adagrad's sum of squares, before the first step.
_INERTIA = 0.1


@dataclass(frozen=True)
class ChainTuning:
    epochs: Count = 12
    sentences: Count = 32
    """The largest minibatch, in sentences."""
    learning_rate: Amount = 0.1
    dropout: Share = 0.2
    """Feature dropout. It keeps rare features from memorising what general ones should learn."""
    margin: Amount = 1.0
    """The softmax-margin cost of a wrong label."""
    miss_margin: Amount = 0.0
    """The further cost of labelling part of an entity as outside."""
    fewest: Count = 1
    """The minimum count for a feature to be added."""
    over: Literal["auto", "units"] = "auto"
    """For entities: ``units`` asks for a recognizer over units, however few names lie inside words."""


class ChainLearner(Learner):
    """Trains ``stage`` in place."""

    def __init__(
        self,
        stage: HashedChain,
        examples: Sequence[Example],
        tuning: ChainTuning,
        objective: str = "crf",
        device: torch.device | str = "cpu",
    ) -> None:
        self.tuning, self.objective = tuning, objective
        self.default_epochs, self.learning_rate = tuning.epochs, tuning.learning_rate
        is_new = len(stage.scorer.keys) == 0
        old_labels = stage.labels
        # A new chain has no answers to keep, so it learns the rehearsed sentences as it does the others.
        general = [] if is_new else [example for example in examples if example.is_rehearsal]
        own = [example for example in examples if not example.is_rehearsal] if general else examples
        data, rows = add_corpus(stage.cpu().float(), own, tuning.fewest)
        self.rows, self.allowed, self.bounds = rows.numpy(), data.allowed, data.sequences.tokens.bounds
        self._own = len(own)
        """The corpus's sentences, which come before the rehearsed ones."""
        self._order = np.repeat(np.arange(len(examples)), [example.repeats for example in (*own, *general)])
        if general:
            self._add_rehearsal(stage, general)
        self.stage, self.rules = stage.to(device), stage.rules()
        self._engine = engine_for(self.stage.device, "auto")
        self.weight, self.transitions = stage.scorer.weight.detach(), stage.transitions.detach()
        self._costs = np.array(
            [tuning.margin + tuning.miss_margin * (label == "O") for label in stage.labels], np.float32
        )
        scale = None if is_new else self._fit_temperature()
        self._weights, self._transitions = AveragedWeights(self.weight), AveragedWeights(self.transitions)
        if general and scale is not None:
            # Most of the answers will stay as they are, so their confidence should too.
            stage.change_settings(temperature=round(stage.settings.temperature * float(scale), 3))
            self._add_inertia(np.isin(stage.labels, old_labels), max(example.repeats for example in own))

    def _add_rehearsal(self, stage: HashedChain, general: Sequence[Example]) -> None:
        """Append the rehearsal sentences. They use only the existing features, and add nothing to the lexicon."""
        sequences, allowed = stage.supervise(general, gold_batch(general))
        self.rows = np.concatenate(
            [self.rows, find_rows(stage.scorer.keys, stage.scorer.feature_keys(sequences)).int().numpy()]
        )
        self.allowed = np.concatenate([self.allowed, allowed])
        self.bounds = np.append(self.bounds, self.bounds[-1] + sequences.tokens.bounds[1:])

    def _add_inertia(self, is_old: Array, repeats: int) -> None:
        """Adagrad's first step is as large for a feature of every sentence as for one of a single new word.

        So it starts as if it had seen the rehearsal, and a small corpus mostly moves the weights that are its own.
        Steps shrink with the root of the sum, so squaring ``repeats`` keeps a repeated sentence to the pull of one.
        """
        rows, inertia = self.rows[self.bounds[self._own] :], np.float32(_INERTIA * repeats**2) * is_old
        uses = np.bincount(rows[rows >= 0], minlength=len(self.weight)).astype(np.float32)
        self._weights.slow_down(upload(np.outer(uses, inertia), self.stage.device))
        self._transitions.slow_down(upload(len(rows) * np.outer(is_old, inertia), self.stage.device))

    def _gather(self, sentences: Array) -> tuple[Array, Array, Array]:
        starts, ends = self.bounds[sentences], self.bounds[sentences + 1]
        tokens = ranges(starts, ends)
        return self.rows[tokens], self.allowed[tokens], offsets_of(ends - starts)

    def _scores(self, rows: Tensor) -> ChainScores:
        """No autograd graph: the weights' gradient would be dense, and the update needs only that of the emissions."""
        with torch.no_grad():
            return self.stage(FeatureRows(rows))  # type: ignore[no-any-return]

    def _fit_temperature(self) -> Tensor:
        """Temperature scaling: a trained model is overconfident on a new corpus, and the CRF loss would saturate."""
        rows, allowed, bounds = self._gather(self._order[:: max((len(self._order) + 1) // 300, 1)])
        emissions = self._scores(upload(rows, self.stage.device)).emissions
        scales = [2 ** (-half / 2) for half in range(8)]
        losses = torch.stack(
            [
                crf_loss(
                    ChainScores(emissions * scale, self.transitions * scale), allowed, bounds, self.rules, self._engine
                )
                for scale in scales
            ]
        )
        scale = upload(np.array(scales, np.float32), losses.device).gather(0, losses.argmin(0, keepdim=True))
        self.weight *= scale
        self.transitions *= scale
        return scale

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        compiled, is_crf = self._engine == "numba", self.objective == "crf"
        dropout = self.tuning.dropout if is_crf else 0.0
        count = len(self._order)
        size = min(self.tuning.sentences, -(-count // _FEWEST_STEPS)) if is_crf else 2
        for chosen, progress in minibatches(count, size, random):
            sentences = self._order[chosen]
            rows, allowed, bounds = self._gather(sentences)
            if len(rows) == 0:
                continue
            # Rehearsal sentences get no dropout and no margin, which would cause updates even where the model is right.
            is_own = np.repeat(sentences < self._own, np.diff(bounds))[:, None]
            rows[(random.random(rows.shape, np.float32) < dropout) & is_own] = -1
            read = upload(rows, self.stage.device)
            kept_share = upload(np.where(is_own, 1 - dropout, 1).astype(np.float32), read.device)
            scores = ChainScores(
                (self._scores(read).emissions / kept_share).requires_grad_(),
                self.transitions.clone().requires_grad_(),
            )
            loss = OBJECTIVES[self.objective](
                scores, allowed, bounds, self.rules, self._engine, (~allowed & is_own) * self._costs
            )
            gradients = torch.autograd.grad(loss, scores)
            every_row = torch.arange(len(self.transitions), device=read.device, dtype=read.dtype)[:, None]
            self._weights.update(read, gradients[0], self.learning_rate, is_crf, compiled)
            self._transitions.update(every_row, gradients[1], self.learning_rate, is_crf, compiled)
            yield Step(loss.detach(), len(rows), progress)

    def model(self) -> HashedChain:
        averages = {"scorer.weight": self._weights.average(), "transitions": self._transitions.average()}
        return self.stage.with_weights(averages)

    def state(self) -> dict[str, Tensor]:
        return self._weights.state("weight") | self._transitions.state("transitions")
