"""What all stages that label a sequence share, wherever their scores come from."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ltptorch.decode.chain.dispatch import best_paths, marginals
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.chain.forward_cpu import forward_backward_kernel
from ltptorch.decode.chain.objectives import ChainScores, crf_loss
from ltptorch.decode.chain.rules import Rules, penalty
from ltptorch.features.templates import DIALECTS, Dialect
from ltptorch.models.pieces import cut_into_pieces
from ltptorch.models.settings import Settings
from ltptorch.models.stage import Stage
from ltptorch.native.engines import engine_for
from ltptorch.native.first_use import uses_kernels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Tokens

# Subtracted from a new label's transition scores, so that it never beats the labels that it is initialised from.
HANDICAP = 0.1


@dataclass(frozen=True, kw_only=True)
class ChainSettings(Settings):
    dialect: str
    """How features are spelled: a key of ``DIALECTS``."""
    templates: tuple[str, ...] = ()
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Tables of character classes that templates read by name."""
    match_lengths: tuple[int, ...] = (1, 5)
    """The shortest and the longest lexicon word, in tokens."""
    scale: float = 1.0
    """What LTP's own weights were divided by."""
    fold: bool = True
    """Without it, a segmenter reads the text in the width and script in which it was written."""
    arch: str | None = None
    """The classic baseline that made the weights, if one did."""


class Supervised(NamedTuple):
    """Training targets, with one sentence for each example."""

    sequences: Sequences
    allowed: Array
    """``[tokens, labels]``: the labels that agree with the corpus. Partial labels allow several."""


class ChainStage(Stage):
    """``forward`` gives ``ChainScores``, and Viterbi finds the best path that the ``rules`` allow.

    A concrete stage joins two subclasses: one says what is labelled (words, tags or entities), and the other where the
    emissions come from (hashed features or an encoder).
    """

    settings: ChainSettings
    transitions: Tensor

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.settings.dialect]

    @property
    def is_ltp(self) -> bool:
        return self.settings.dialect in ("ltp3", "ltp4")

    def rules(self, options: RunOptions = DEFAULT_OPTIONS) -> Rules:
        raise NotImplementedError

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        raise NotImplementedError

    def decode(self, scores: ChainScores, sequences: Sequences) -> Tensor:
        emissions, run = scores.emissions, sequences.batch.options

        def masks() -> tuple[Any, ...]:
            rules = self.rules(run)
            return *(
                upload(penalty(allowed), self.device, emissions.dtype) for allowed in rules[:4]
            ), rules.last_tie_goes_high

        moves, first, last, options, ties = self.from_weights(("masks", run.exact, emissions.dtype), masks)
        if len(sequences.choices):
            emissions = emissions + options[upload_integers(sequences.choices, self.device)]
        engine = self._engine(run)
        return best_paths(emissions, scores.transitions + moves, first, last, sequences.tokens.bounds, engine, ties)

    def host_scores(self, sequences: Sequences) -> tuple[Array, Array]:
        """What ``forward`` gives, by the kernels of the stage's shortcut."""
        raise NotImplementedError

    def probabilities(self, sequences: Sequences, label_sets: Array, wanted: Array) -> Array:
        """For each token, the marginal probability that its label is in the set ``label_sets[wanted[token]]``.

        Only the paths that decoding allows are counted.
        """
        run, bounds, found = sequences.batch.options, sequences.tokens.bounds, []
        rules = self.from_settings(("rules", run.exact), lambda: self.rules(run))
        self.notice_changes()
        for first, last in cut_into_pieces(bounds, self.tokens_at_once):
            piece, sets = sequences.sentences(first, last), label_sets[wanted[bounds[first] : bounds[last]]]
            allowed = rules.at_edges(piece.tokens.bounds)
            if len(piece.choices):
                allowed &= rules.options[piece.choices]
            weigh = self._probabilities_on_host if self.takes_shortcut(run) else self._probabilities_in_tensors
            found.append(weigh(piece, allowed, rules.moves, sets))
        return np.concatenate(found).clip(0, 1)

    def _probabilities_on_host(self, sequences: Sequences, allowed: Array, moves: Array, sets: Array) -> Array:
        emissions, transitions = (
            np.where(mask, scores / np.float64(self.settings.temperature), FORBIDDEN).astype(np.float64, copy=False)
            for mask, scores in zip((allowed, moves), self.host_scores(sequences))
        )
        return np.einsum("tl,tl->t", forward_backward_kernel(emissions, transitions, sequences.tokens.bounds)[1], sets)  # type: ignore[no-any-return]

    @torch.no_grad()
    def _probabilities_in_tensors(self, sequences: Sequences, allowed: Array, moves: Array, sets: Array) -> Array:
        emissions, transitions = (
            (scores.float() / self.settings.temperature).masked_fill(upload(~mask, self.device), FORBIDDEN)
            for mask, scores in zip((allowed, moves), self(self.inputs(sequences)))
        )
        found = marginals(emissions, transitions, sequences.tokens.bounds, self._engine(sequences.batch.options))
        return download((found * upload(sets, self.device)).sum(1)).astype(np.float64)

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        """For each token, the marginal probability of its label."""
        return self.probabilities(sequences, np.eye(len(self.labels), dtype=bool), answers)

    def _engine(self, run: RunOptions) -> str:
        engine = engine_for(self.device, run.backend)
        return "torch" if engine == "numba" and not uses_kernels() else engine

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        sequences, allowed = self.supervise(examples, batch)
        engine = engine_for(self.device, batch.options.backend)
        return crf_loss(self(self.inputs(sequences)), allowed, sequences.tokens.bounds, self.rules(), engine)

    def labels_for(self, examples: Sequence[Example]) -> list[str]:
        """The chain's labels that the examples need."""
        return TASKS[self.task].labels_in(examples)

    def stand_in(self) -> Tensor | None:
        """The mixture of existing labels from which a new label is initialised, or ``None`` to start at zero."""
        return torch.full([len(self.labels)], 1 / len(self.labels)) if self.labels else None

    def remix(self, mixture: Tensor) -> None:
        """Change the label set of the emission weights, by multiplying them by ``mixture``, ``[old, new]``."""
        raise NotImplementedError

    def set_labels(self, labels: Sequence[str], stand_in: Tensor | None = None) -> None:
        """Replace the label set. Kept labels keep their weights; new ones start at zero, or just below ``stand_in``."""
        mixture, handicap = same_labels(self.labels, labels), torch.zeros(len(labels))
        if stand_in is not None:
            is_new = mixture.sum(0) == 0
            mixture, handicap = mixture + stand_in[:, None] * is_new, HANDICAP * is_new
        transitions = self.transitions.detach()
        mixture, handicap = mixture.to(transitions), handicap.to(transitions)
        self.remix(mixture)
        self.resize(transitions=mixture.T @ transitions @ mixture - handicap - handicap[:, None])
        self.change_settings(labels=tuple(labels))

    def add_labels(self, examples: Sequence[Example]) -> None:
        """Add the examples' new labels. They score just below a mixture of the old ones, so no prediction changes."""
        if new := [label for label in self.labels_for(examples) if label not in self.labels]:
            self.set_labels([*self.labels, *new], self.stand_in())

    def learn_conventions(self, gold: Supervised) -> None:
        """Update the settings that are derived from the corpus instead of trained."""

    def lexicon_entries(self, examples: Sequence[Example]) -> Iterable[tuple[str, int]]:
        """The strings of the corpus that a lexicon feature should know, each with the bit that marks its class."""
        return ()


def same_labels(old: Sequence[str], new: Sequence[str]) -> Tensor:
    """``[old, new]``: 1 where the two are the same label."""
    return torch.tensor([[float(one == other) for other in new] for one in old]).view(len(old), len(new))


def least_within(probabilities: Array, tokens: Tokens, starts: Array, ends: Array) -> Array:
    """For each span, the lowest probability among the tokens that it overlaps."""
    edges = np.stack([np.searchsorted(tokens.ends, starts, "right"), np.searchsorted(tokens.starts, ends)], 1)
    return np.minimum.reduceat(np.append(probabilities, 1.0), edges.ravel())[::2] if len(starts) else np.zeros(0)
