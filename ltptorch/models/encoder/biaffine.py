"""Dozat and Manning's biaffine scores, for every pair of words in a sentence."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.spanning_tree import best_trees
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.head import EncoderHead, dropped_in_training
from ltptorch.models.encoder.word_context import Packing, WordContext
from ltptorch.models.settings import Settings
from ltptorch.models.stage import check_labels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.text.tokens import Labels

_ARC_SIZE, _LABEL_SIZE = 320, 96
_HIDDEN_DROPOUT = 0.2
_CONTEXT_SIZE, _FARTHEST = 128, 12
# A pair has only its labels' scores here, and no hidden layer, so more fit.
_MORE_PAIRS = 8


@dataclass(frozen=True, kw_only=True)
class BiaffineSettings(Settings):
    root: str
    """The label of the root's arc, which no other arc gets."""
    needs: tuple[str, ...]
    labelled: bool = True
    context_size: int = 0
    """The width of the BiLSTM over words. With 0 there is none, and no score for an arc's length."""


class WordPairs(NamedTuple):
    vectors: Tensor
    groups: list[Tensor]
    """Sentences of like length, each group as ``[sentences, 1 + words]`` rows: the root's, the words', then padding."""
    lengths: Tensor
    """For each word, the length of its sentence."""
    places: Tensor
    """For each word, its number in its sentence, from 1."""
    packing: Packing


class ArcScores(NamedTuple):
    arcs: Tensor
    """``[words, 1 + longest]``: each word's score for each head in its sentence, the root first."""
    as_dependent: Tensor
    as_head: Tensor
    """What the label scorer reads of each word. The last row is the root's."""
    pairs: WordPairs


class BiaffineHead(EncoderHead):
    settings_class = BiaffineSettings
    settings: BiaffineSettings
    longest_sentence = 1000

    def __init__(self, settings: BiaffineSettings, encoder: Encoder) -> None:
        super().__init__(settings, encoder)
        self.root = nn.Parameter(torch.zeros(1, 2 * encoder.width))
        self.project = nn.Linear(2 * encoder.width, 2 * (_ARC_SIZE + _LABEL_SIZE))
        self.arc_weight = nn.Parameter(torch.zeros(_ARC_SIZE + 1, _ARC_SIZE))
        self.label_weight = nn.Parameter(torch.zeros(_LABEL_SIZE + 1, len(settings.labels), _LABEL_SIZE + 1))
        if settings.context_size:
            self.context = WordContext(self.project.out_features, settings.context_size)
            self.length_weight = nn.Parameter(torch.zeros(_ARC_SIZE + 1, 2 * _FARTHEST + 2))

    @classmethod
    def on(cls, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> "BiaffineHead":
        labels = TASKS[cls.task].labels_in(examples)
        roots = Counter(label for example in examples for _, head, label in cls.arcs_of(example) if head == 0 and label)
        root = roots.most_common(1)[0][0] if roots else "root"
        all_labels = tuple(dict.fromkeys([root, *(labels or ["dep"])]))
        settings = BiaffineSettings(
            labels=all_labels, root=root, needs=needs, labelled=bool(labels), context_size=_CONTEXT_SIZE
        )
        return cls(settings, encoder)

    @classmethod
    def arcs_of(cls, example: Example) -> Iterable[tuple[int, int, str | None]]:
        """The gold arcs as (dependent, head, label), with words from 1."""
        raise NotImplementedError

    def arc_loss(self, arcs: Tensor, dependents: Tensor, heads: Tensor) -> Tensor:
        raise NotImplementedError

    @property
    def needs(self) -> tuple[str, ...]:
        return self.settings.needs

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.labels if self.settings.labelled else ()

    def inputs(self, sequences: Sequences) -> WordPairs:
        bounds = sequences.tokens.bounds
        lengths, groups, budget = np.diff(bounds), [], _MORE_PAIRS * self.pairs_at_once
        # The padding's row is the root's too. Its scores are masked, or written to a row that is dropped.
        widths = np.where(lengths > 0, 1 << np.frexp(lengths)[1], 0)
        for width in np.unique(widths[widths > 0]):
            alike = np.flatnonzero(widths == width)
            for chosen in np.array_split(alike, -(-len(alike) // max(budget // width**2, 1))):
                steps = np.arange(-1, lengths[chosen].max())
                rows = np.where(
                    (steps >= 0) & (steps < lengths[chosen, None]), bounds[chosen, None] + steps, bounds[-1]
                )
                groups.append(upload_integers(rows, self.device))
        own_lengths, places = upload(
            np.stack([np.repeat(lengths, lengths), ranges(np.ones_like(lengths), lengths + 1)]),
            self.device,
            torch.int64,
        )
        return WordPairs(self.word_vectors_of(sequences), groups, own_lengths, places, Packing.of(bounds, self.device))

    def forward(self, pairs: WordPairs) -> ArcScores:
        hidden = self.projected(self.project, torch.cat([pairs.vectors, self.root]))
        if self.settings.context_size:
            hidden = hidden + functional.pad(self.context(hidden[:-1], pairs.packing), (0, 0, 0, 1))
        hidden = dropped_in_training(self, functional.leaky_relu(hidden, 0.1), _HIDDEN_DROPOUT)
        dependents, heads, as_dependent, as_head = hidden.split([_ARC_SIZE, _ARC_SIZE, _LABEL_SIZE, _LABEL_SIZE], 1)
        queries = _with_one(dependents) @ self.arc_weight / _ARC_SIZE**0.5
        arcs = self._by_word(pairs, (queries[rows[:, 1:]] @ heads[rows].mT for rows in pairs.groups), hidden.dtype)
        columns = torch.arange(arcs.size(1), device=self.device)
        if self.settings.context_size:
            # Each word scores how far away, and on which side, its head should be. The last score is for the root.
            reaches = (columns - pairs.places[:, None]).clamp(-_FARTHEST, _FARTHEST) + _FARTHEST
            by_reach = _with_one(dependents[:-1]) @ self.length_weight
            arcs = arcs + by_reach.gather(1, reaches.where(columns > 0, 2 * _FARTHEST + 1))
        is_outside = columns > pairs.lengths[:, None]
        return ArcScores(
            arcs.float().masked_fill(is_outside, FORBIDDEN), _with_one(as_dependent), _with_one(as_head), pairs
        )

    def _by_word(self, pairs: WordPairs, by_group: Iterable[Tensor], dtype: torch.dtype) -> Tensor:
        """Each group's ``[sentences, words, 1 + words]`` values, as ``[words, 1 + longest]``."""
        longest = max((rows.size(1) for rows in pairs.groups), default=1)
        table = torch.zeros(len(pairs.lengths) + 1, longest, dtype=dtype, device=self.device)
        for rows, values in zip(pairs.groups, by_group):
            table[rows[:, 1:].flatten(), : rows.size(1)] = values.flatten(0, 1)
        return table[:-1]

    def _label_queries(self, as_dependent: Tensor) -> Tensor:
        """``[..., labels, size]``. Its product with a head's vector is each label's score."""
        queries = (as_dependent / _LABEL_SIZE**0.5) @ self.label_weight.flatten(1)
        return queries.unflatten(-1, self.label_weight.shape[1:])

    def decode(self, scores: ArcScores, sequences: Sequences) -> Tensor:
        """``[2, pairs]``: the score and the best label of every possible arc, laid out as ``spanning_tree`` takes them.

        The host chooses among the arcs. Labelling them all here saves a second wait for the device.
        """
        root = self.labels.index(self.settings.root)

        def best_labels(rows: Tensor) -> Tensor:
            queries = self._label_queries(scores.as_dependent[rows[:, 1:]])
            every = (scores.as_head[rows] @ queries.flatten(1, 2).mT).unflatten(
                2, queries.shape[1:3]
            )  # [sentences, heads, words, labels]
            every[..., root] = FORBIDDEN
            return functional.pad(every[:, 1:].argmax(3).mT, (1, 0), value=root).float()

        labels = self._by_word(scores.pairs, map(best_labels, scores.pairs.groups), torch.float32)
        lengths, counts = np.diff(sequences.tokens.bounds), scores.pairs.lengths + 1
        total = int((lengths * (lengths + 1)).sum())
        words = torch.arange(len(counts), device=self.device).repeat_interleave(counts, output_size=total)
        heads = torch.arange(total, device=self.device) - (counts.cumsum(0) - counts)[words]
        return torch.stack([scores.arcs[words, heads], labels[words, heads]])

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        sequences = self.sequences(batch)
        arcs = [
            (start, *arc)
            for start, example in zip(sequences.tokens.bounds.tolist(), examples)
            for arc in self.arcs_of(example)
        ]
        names = Labels.of(label or "" if self.settings.labelled else "" for *_, label in arcs)
        check_labels([name for name in names.names if name], self.labels, TASKS[self.task].layers[-1].noun)
        starts, words, heads = np.array([arc[:3] for arc in arcs], np.int64).reshape(-1, 3).T
        head_rows = np.where(heads > 0, starts + heads - 1, sequences.tokens.bounds[-1])
        dependents, columns, head_rows, labels = upload(
            np.stack([starts + words - 1, heads, head_rows, names.renumbered(self.labels)]), self.device
        )
        scores = self(self.inputs(sequences))
        label_scores = (self._label_queries(scores.as_dependent[dependents]) @ scores.as_head[head_rows, :, None])[
            ..., 0
        ]
        label_loss = functional.cross_entropy(label_scores.float(), labels, ignore_index=-1, reduction="sum")
        return self.arc_loss(scores.arcs, dependents, columns) + label_loss

    def extend(self, examples: Sequence[Example]) -> None:
        """A new label starts at the mean of the others, so it never outscores the best of them."""
        if new := [label for label in TASKS[self.task].labels_in(examples) if label not in self.labels]:
            weight = self.label_weight.detach()
            rivals = [index for index, label in enumerate(self.labels) if label != self.settings.root] or [0]
            self.resize(
                label_weight=torch.cat([weight, weight[:, rivals].mean(1, keepdim=True).expand(-1, len(new), -1)], 1)
            )
            self.change_settings(labels=(*self.labels, *new), labelled=True)


def _with_one(vectors: Tensor) -> Tensor:
    """The constant makes a bilinear form biaffine."""
    return functional.pad(vectors, (0, 1), value=1.0)


class BiaffineParser(BiaffineHead):
    task, kind = "dep", "biaffine-parser"

    @classmethod
    def arcs_of(cls, example: Example) -> Iterable[tuple[int, int, str | None]]:
        heads = example.heads or []
        return zip(range(1, len(heads) + 1), heads, example.deprels or repeat(None))

    def arc_loss(self, arcs: Tensor, dependents: Tensor, heads: Tensor) -> Tensor:
        return functional.cross_entropy(arcs, heads, reduction="sum")

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.heads, cells = best_trees(answers[0], sequences.tokens.bounds)
        batch.deprels = Labels(answers[1, cells].astype(np.int32), self.labels) if self.settings.labelled else None

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        """Each word's softmax over its heads, which is what training maximised."""
        lengths = np.diff(sequences.tokens.bounds)
        if not lengths.any():
            return np.zeros(0)
        rows = offsets_of(np.repeat(lengths + 1, lengths))
        scores = answers[0].astype(np.float64) / self.settings.temperature
        weights = np.exp(scores - np.repeat(np.maximum.reduceat(scores, rows[:-1]), np.diff(rows)))
        return weights[rows[:-1] + sequences.batch.heads] / np.add.reduceat(weights, rows[:-1])  # type: ignore[no-any-return]
