"""Semantic roles: which words are predicates, and for each a chain of BIOES labels over its sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ltptorch.decode.chain.dispatch import best_paths
from ltptorch.decode.chain.forward import FORBIDDEN
from ltptorch.decode.chain.label_runs import bioes_labels, bioes_run, group_spans, label_parts, split_label
from ltptorch.decode.chain.objectives import ChainScores, crf_loss
from ltptorch.decode.chain.rules import Rules, penalty
from ltptorch.models.chain.chain_stage import HANDICAP
from ltptorch.models.chain.entities import unmarked_labels
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.head import EncoderHead, dropped_in_training
from ltptorch.models.pieces import cut_into_pieces
from ltptorch.models.settings import Settings
from ltptorch.models.stage import check_labels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.tasks.semantic_layers import FlatFrames, GoldFrame
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.text.tokens import Entities, Labels

_HIDDEN_SIZE, _FARTHEST = 256, 16
_NO_FRAME = -1


class RoleScores(NamedTuple):
    predicates: Tensor
    """``[words]``: the log odds of being one."""
    as_predicate: Tensor
    as_argument: Tensor
    """``[words, 2 * hidden]``: what the chains read of each word. One half is added and the other multiplied."""


class Chains(NamedTuple):
    """Predicates, as words of the batch, each with a chain over the words ``starts : starts + lengths``."""

    predicates: Array
    starts: Array
    lengths: Array

    @staticmethod
    def of(predicates: Array, bounds: Array) -> "Chains":
        sentences = np.searchsorted(bounds, predicates, "right") - 1
        return Chains(predicates, bounds[sentences], np.diff(bounds)[sentences])

    @property
    def bounds(self) -> Array:
        return offsets_of(self.lengths)

    @property
    def words(self) -> Array:
        return ranges(self.starts, self.starts + self.lengths)


class RoleLabeller(EncoderHead):
    task, kind = "srl", "role-labeller"
    longest_sentence = 1000

    def __init__(self, settings: Settings, encoder: Encoder) -> None:
        super().__init__(settings, encoder)
        labels = len(settings.labels)
        self.project = nn.Linear(2 * encoder.width, 1 + 4 * _HIDDEN_SIZE)
        self.distances = nn.Parameter(torch.zeros(2 * _FARTHEST + 1, _HIDDEN_SIZE))
        self.weight, self.bias = nn.Parameter(torch.zeros(_HIDDEN_SIZE, labels)), nn.Parameter(torch.zeros(labels))
        self.transitions = nn.Parameter(torch.zeros(labels, labels))

    @classmethod
    def on(cls, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> "RoleLabeller":
        return cls(Settings(labels=tuple(bioes_labels(TASKS[cls.task].labels_in(examples)))), encoder)

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return tuple(label[2:] for label in self.labels[1::4])

    def rules(self) -> Rules:
        return self.from_settings("rules", lambda: Rules.for_spans([split_label(label) for label in self.labels]))

    def inputs(self, sequences: Sequences) -> Tensor:
        return self.word_vectors_of(sequences)

    def forward(self, vectors: Tensor) -> RoleScores:
        predicates, *sides = self.projected(self.project, vectors).split([1, 2 * _HIDDEN_SIZE, 2 * _HIDDEN_SIZE], 1)
        return RoleScores(predicates[:, 0].float(), *sides)

    def chain_scores(self, scores: RoleScores, chains: Chains) -> ChainScores:
        """The chains end to end. A predicate lies outside its own arguments."""
        predicates, words = (
            upload_integers(each, self.device) for each in (np.repeat(chains.predicates, chains.lengths), chains.words)
        )
        (added, gate), (own, gated) = scores.as_predicate[predicates].chunk(2, 1), scores.as_argument[words].chunk(2, 1)
        distances = self.distances[(words - predicates).clamp(-_FARTHEST, _FARTHEST) + _FARTHEST]
        hidden = dropped_in_training(self, functional.gelu(added + own + gate * gated + distances))
        is_inside = torch.arange(len(self.labels), device=self.device) > 0
        emissions = torch.addmm(self.bias, hidden, self.weight).float()
        return ChainScores(
            emissions.masked_fill((words == predicates)[:, None] & is_inside, FORBIDDEN), self.transitions.float()
        )

    def decode(self, scores: RoleScores, sequences: Sequences) -> Tensor:
        """For each word in turn, its chain's labels, or ``_NO_FRAME`` throughout if it is no predicate."""
        batch, bounds = sequences.batch, sequences.tokens.bounds
        every, is_predicate = Chains.of(np.arange(bounds[-1]), bounds), scores.predicates > 0
        if batch.predicates is not None:
            tried = np.flatnonzero(batch.predicates[batch.located.bounds[sequences.first] :][: bounds[-1]])
            is_predicate = torch.ones_like(is_predicate)
        else:
            # On a GPU, decoding a chain for every word is cheaper than synchronising to find the predicates.
            tried = np.flatnonzero(download(is_predicate)) if self.device.type == "cpu" else every.predicates
        answers = torch.full([int(every.bounds[-1])], _NO_FRAME, device=self.device)
        moves, first, last = (upload(penalty(allowed), self.device, torch.float32) for allowed in self.rules()[:3])
        engine = batch.options.engine(self.device)
        for start, end in cut_into_pieces(Chains.of(tried, bounds).bounds, self.pairs_at_once):
            chains = Chains.of(tried[start:end], bounds)
            emissions, transitions = self.chain_scores(scores, chains)
            paths = best_paths(emissions, transitions + moves, first, last, chains.bounds, engine)
            cells, owners = (
                ranges(every.bounds[chains.predicates], every.bounds[chains.predicates + 1]),
                np.repeat(chains.predicates, chains.lengths),
            )
            answers[upload_integers(cells, self.device)] = paths.where(
                is_predicate[upload_integers(owners, self.device)], _NO_FRAME
            )
        return answers

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        words = batch.located
        firsts = Chains.of(np.arange(len(words.starts)), words.bounds).bounds[:-1]
        chains = Chains.of(np.flatnonzero(answers[firsts] != _NO_FRAME), words.bounds)
        parts = label_parts(self.labels, self.shown_labels)
        found, edges = group_spans(
            answers[answers != _NO_FRAME],
            words.starts[chains.words],
            words.ends[chains.words],
            chains.bounds,
            *parts,
            False,
        )
        # A predicate that was found, and not given, counts only if it has an argument.
        kept = (np.diff(edges) > 0) | (batch.predicates is not None)
        arguments = Entities(
            found[:, 0], found[:, 1], Labels(found[:, 2], self.shown_labels), np.append(0, edges[1:][kept])
        )
        batch.frames = FlatFrames(
            chains.predicates[kept], arguments, np.searchsorted(chains.predicates[kept], words.bounds)
        )

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        check_labels(TASKS[self.task].labels_in(examples), self.shown_labels, "role")
        sequences = self.sequences(batch)
        bounds, scores = sequences.tokens.bounds, self(self.inputs(sequences))
        frames = [
            (start, example, frame)
            for start, example in zip(bounds.tolist(), examples)
            for frame in example.frames or ()
        ]
        chains = Chains.of(np.array([start + frame[0] for start, _, frame in frames], np.int64), bounds)
        allowed = np.concatenate(
            [np.zeros((0, len(self.labels)), bool), *(self._allowed(example, frame) for _, example, frame in frames)]
        )
        roles = crf_loss(
            self.chain_scores(scores, chains),
            allowed,
            chains.bounds,
            self.rules(),
            batch.options.engine(self.device),
        )
        # Where a corpus lists its predicates, its other words say nothing about being one.
        is_predicate = np.isin(np.arange(bounds[-1]), chains.predicates)
        is_known = is_predicate | np.repeat([example.predicates is None for example in examples], np.diff(bounds))
        targets, weights = upload(np.stack([is_predicate, is_known]), self.device, torch.float32)
        return roles + functional.binary_cross_entropy_with_logits(scores.predicates, targets, weights, reduction="sum")

    def _allowed(self, example: Example, frame: GoldFrame) -> Array:
        """``[words, labels]``. An argument that splits a word or contains its predicate is left unlabelled."""
        words = example.words or []
        allowed = np.repeat(unmarked_labels(self.labels, [example]), len(words), 0)
        allowed[:, 0] = True
        for start, end, role in frame[1]:
            inside = [index for index, span in enumerate(words) if span[0] < end and start < span[1]]
            fits = (
                bool(inside) and (words[inside[0]][0], words[inside[-1]][1]) == (start, end) and frame[0] not in inside
            )
            allowed[inside] = not fits
            if fits:
                allowed[inside, list(map(self.labels.index, bioes_run(role, len(inside))))] = True
        return allowed

    def extend(self, examples: Sequence[Example]) -> None:
        """Add the examples' new roles. Their labels score just below O, so no prediction changes."""
        if new := [label for label in bioes_labels(TASKS[self.task].labels_in(examples)) if label not in self.labels]:
            sources = upload(np.append(np.arange(len(self.labels)), np.zeros(len(new), np.int64)), self.device)
            handicap = HANDICAP * (torch.arange(len(sources), device=self.device) >= len(self.labels))
            weight, bias, transitions = (
                each.detach()[..., sources] for each in (self.weight, self.bias, self.transitions)
            )
            self.resize(weight=weight, bias=bias - handicap, transitions=transitions[sources])
            self.change_settings(labels=(*self.labels, *new))
