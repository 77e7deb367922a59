"""A stage that labels a sequence: a scorer gives emissions, and Viterbi finds the best path that a scheme allows."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Generic

import numpy as np
import torch
from torch import Tensor, nn
from typing_extensions import TypeVar

from ltptorch.decode.chain.dispatch import best_paths, marginals
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.chain.objectives import ChainScores, crf_loss, under_rules
from ltptorch.decode.chain.rules import Rules, penalty
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.models.chain.scheme import Scheme, Supervised
from ltptorch.models.chain.scorer import Scorer, same_labels
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.batch import Batch, LabelMarginals
from ltptorch.text.sequences import Sequences

# Subtracted from a new label's transition scores, so that it never beats the labels that it is initialised from.
HANDICAP = 0.1

Scores = TypeVar("Scores", bound=Scorer, default=Scorer)


class ChainStage(Stage, Generic[Scores]):
    """A scheme, a scorer, and the scores of the transitions between labels.

    Its answers are each token's label. With confidence they are rows: the label, its probability, and if the run asks
    for marginals, every label's probability. All of them come from one pass of the scorer.
    """

    parts: ClassVar[tuple[str, ...]] = ("scorer",)
    settings: Scheme

    def __init__(self, settings: Scheme, scorer: Scores, transitions: Tensor | None = None) -> None:
        super().__init__(settings)
        count = len(settings.labels)
        self._modules["scorer"] = scorer
        self.transitions = nn.Parameter(torch.zeros(count, count) if transitions is None else transitions)
        self.trainer = scorer.trainer or self.trainer  # type: ignore[misc]

    def load_stored(self, tensors: dict[str, Tensor]) -> None:
        """LTP's weights are float64, which copying them into a new parameter would round."""
        self.transitions = nn.Parameter(tensors["transitions"])

    def check(self) -> None:
        self.expect_shapes(transitions=(len(self.labels), len(self.labels)))
        if not self.labels or self.scorer.settings.labels != self.labels:
            raise ValueError("it has no labels, or its scorer has others")
        self.scorer.check()
        self.rules()

    @property
    def scorer(self) -> Scores:
        """``nn.Module``'s own way to a child is slow enough to show in a call on one sentence."""
        return self._modules["scorer"]  # type: ignore[return-value]

    @property
    def scheme(self) -> Scheme:
        return self.settings

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.settings.shown_labels

    @property
    def is_ltp(self) -> bool:
        return self.settings.is_ltp

    @property
    def batch_size(self) -> int | None:
        return self.scorer.batch_size

    def summary(self) -> tuple[str, str, str]:
        features, size = self.scorer.summary()
        return getattr(self.scorer.settings, "arch", None) or self.kind, features, f"{size}, {len(self.labels)} labels"

    def rules(self, exact: bool = False) -> Rules:
        return self.from_settings(("rules", exact), lambda: self.settings.rules(exact))

    def forget_weights(self) -> None:
        super().forget_weights()
        self.scorer.forget_weights()

    def notice_changes(self) -> None:
        Stage.notice_changes(self)
        self.scorer.notice_changes()

    # Inference in tensors.

    def sequences(self, batch: Batch) -> Sequences:
        return self.settings.sequences(batch)

    def inputs(self, sequences: Sequences) -> object:
        """``None`` if there is no token, which a scorer then need not allow for."""
        return self.scorer.inputs(sequences) if len(sequences.tokens.starts) else None

    def forward(self, inputs: object) -> ChainScores:
        emissions = self.transitions[:0].float() if inputs is None else self.scorer(inputs)
        return ChainScores(emissions, self.transitions.to(emissions.dtype))

    def decode(self, scores: ChainScores, sequences: Sequences) -> Tensor:
        run, emissions = sequences.batch.options, scores.emissions
        rules, weigh = self.rules(run.exact), partial(self._marginals, scores, sequences)
        choices = self.settings.choices(sequences, lambda: download(weigh(sequences.choices)))
        moves, first, last, options = self.from_weights(
            ("masks", run.exact, emissions.dtype),
            lambda: [upload(penalty(allowed), self.device, emissions.dtype) for allowed in rules[:4]],
        )
        if len(choices):
            emissions = emissions + options[upload_integers(choices, self.device)]
        bounds, engine = sequences.tokens.bounds, run.engine(self.device)
        path = best_paths(emissions, scores.transitions + moves, first, last, bounds, engine, rules.last_tie_goes_high)
        if not run.confidence:
            return path
        every = weigh(choices)
        return torch.cat([path[:, None], every.gather(1, path[:, None]), *[every] * run.marginals], 1).T

    def _marginals(self, scores: ChainScores, sequences: Sequences, choices: Array) -> Tensor:
        """``[tokens, labels]``, over the paths that decoding allows."""
        run, bounds = sequences.batch.options, sequences.tokens.bounds
        rules, tempered = self.rules(run.exact), (each.float() / self.settings.temperature for each in scores)
        emissions, transitions = under_rules(ChainScores(*tempered), bounds, rules)
        if len(choices):
            emissions = emissions.masked_fill(upload(~rules.options[choices], self.device), FORBIDDEN)
        return marginals(emissions, transitions, bounds, run.engine(self.device))

    # The same in the CPU's kernels.

    def shortcut(self, sequences: Sequences) -> Array:
        run, bounds, choices = sequences.batch.options, sequences.tokens.bounds, sequences.choices
        emissions = self.scorer.shortcut(sequences)  # type: ignore[operator]
        viterbi, every = self.cpu_viterbi(run.exact, emissions.shape[1], emissions.dtype), None
        if run.dictionary is not None or run.confidence:
            weigh = partial(viterbi.marginals, emissions, bounds, temperature=self.settings.temperature)
            choices = self.settings.choices(sequences, partial(weigh, choices))
            every = weigh(choices) if run.confidence else None
        path = viterbi(emissions, bounds, choices)
        if every is None:
            return path
        return np.vstack([path, every[np.arange(len(path)), path], *[every.T] * run.marginals], dtype=np.float32)

    def cpu_viterbi(self, exact: bool, lanes: int, dtype: np.dtype) -> CpuViterbi:  # type: ignore[type-arg]
        return self.from_weights(
            ("viterbi", exact, lanes, dtype),
            lambda: CpuViterbi(download(self.transitions), self.rules(exact), lanes, dtype),
        )

    # Results.

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        self.settings.store(batch, sequences, path_of(answers))

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        batch, probabilities = sequences.batch, answers[1:].astype(np.float64).clip(0, 1)
        if batch.options.marginals:
            found = LabelMarginals(self.settings.located(sequences), self.labels, probabilities[1:].T)
            batch.marginals = {**batch.marginals, self.task: found}
        return self.settings.confidence(sequences, probabilities[0])

    # Training.

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        return self.settings.supervise(examples, batch)

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        sequences, allowed = self.supervise(examples, batch)
        scores, engine = self(self.inputs(sequences)), batch.options.engine(self.device)
        return crf_loss(scores, allowed, sequences.tokens.bounds, self.rules(), engine)

    def set_labels(self, labels: Sequence[str], stand_in: Tensor | None = None) -> None:
        """Replace the label set. Kept labels keep their weights; new ones start at zero, or just below ``stand_in``."""
        if tuple(labels) == self.labels:
            return
        mixture, handicap = same_labels(self.labels, labels), torch.zeros(len(labels))
        if stand_in is not None:
            is_new = mixture.sum(0) == 0
            mixture, handicap = mixture + stand_in[:, None] * is_new, HANDICAP * is_new
        transitions = self.transitions.detach()
        mixture, handicap = mixture.to(transitions), handicap.to(transitions)
        self.scorer.set_labels(labels, mixture)
        self.resize(transitions=mixture.T @ transitions @ mixture - handicap - handicap[:, None])
        self.change_settings(labels=tuple(labels))

    def add_labels(self, examples: Sequence[Example]) -> None:
        """Add the examples' new labels. They score just below a mixture of the old ones, so no prediction changes."""
        if new := [label for label in self.settings.labels_for(examples) if label not in self.labels]:
            self.set_labels([*self.labels, *new], self.settings.stand_in())

    def prepare_for(self, examples: Sequence[Example]) -> Supervised:
        """Add the corpus's labels and conventions, and give the corpus as this stage sees it."""
        self.add_labels(examples)
        gold = self.supervise(examples, gold_batch(examples))
        self.change_settings(**self.settings.conventions(gold))
        return gold

    def extend(self, examples: Sequence[Example]) -> None:
        self.scorer.extend(self.prepare_for(examples).sequences)


def path_of(answers: Array) -> Array:
    """Each token's label, from a chain's answers."""
    return answers if answers.ndim == 1 else answers[0].astype(np.int32)
