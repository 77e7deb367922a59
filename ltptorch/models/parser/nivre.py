"""Nivre's deterministic parser, unlabelled, with six SVMs that vote on each action."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ltptorch.features.columns import label_hashes
from ltptorch.features.keys import find_rows, sum_rows
from ltptorch.models.settings import Settings
from ltptorch.models.stage import Stage
from ltptorch.native.hash_table import BASE
from ltptorch.native.jit import Array
from ltptorch.native.transfer import upload
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences

# With t on top of the stack and n next: t depends on n, n depends on t, pop t, push n.
LEFT, RIGHT, REDUCE, SHIFT = range(4)
CONTESTS = list(combinations(range(4), 2))
LONGEST_DISTANCE = 29

# A product of one-hot features is their conjunction, so these sets are the explicit map of a polynomial kernel.
_FEATURES = 9


def conjunctions(degree: int) -> Array:
    """``[sets, degree]``: every set of up to ``degree`` features, filled up by repeating its last."""
    sets = (chosen for size in range(1, degree + 1) for chosen in combinations(range(_FEATURES), size))
    return np.array([chosen + chosen[-1:] * (degree - len(chosen)) for chosen in sets])


def token_hashes(sequences: Sequences) -> Array:
    """``[2, 1 + words]``: the hashes of words and tags, after a zero for "no token"."""
    assert sequences.tags is not None
    hashes = [sequences.tokens.spans.hashes()[0], label_hashes(sequences.tags.names)[0][sequences.tags.ids]]
    return np.pad(np.stack(hashes), ((0, 0), (1, 0)))


@dataclass(frozen=True, kw_only=True)
class NivreSettings(Settings):
    arch: str
    degree: int
    """Of the polynomial kernel."""


class NivreParser(Stage):
    """``weight`` has a row for each known conjunction and a column for each SVM."""

    task = "dep"
    kind = "nivre-svm"
    trainer = "parser"
    settings_class = NivreSettings
    settings: NivreSettings
    weight: Tensor
    keys: Tensor

    def __init__(self, settings: NivreSettings, tensors: Mapping[str, Tensor]) -> None:
        super().__init__(settings)
        self.adopt(tensors, ["weight"], ["keys"])

    @classmethod
    def restore(cls, settings: Any, tensors: dict[str, Tensor], **parts: Any) -> "NivreParser":
        return cls(settings, tensors)

    def summary(self) -> tuple[str, str, str]:
        return self.kind, "its own", f"{len(self.keys):,} features, {len(CONTESTS)} SVMs"

    def check(self) -> None:
        self.expect_shapes(weight=(len(self.keys), len(CONTESTS)))
        if self.settings.degree not in (1, 2, 3):
            raise ValueError("the kernel's degree is not 1, 2 or 3")

    def feature_keys(self, hashes: Tensor, places: Tensor) -> Tensor:
        """``places``, ``[states, 6]``, are the top three tokens and the next three, as columns of ``hashes``."""
        top, front = places[:, :1], places[:, 3:4]
        distance = (front - top).clamp(max=LONGEST_DISTANCE) * (top > 0)
        features = torch.cat([hashes[1][places], hashes[0][top], hashes[0][front], distance], 1)
        sets = self.from_weights("conjunctions", lambda: upload(conjunctions(self.settings.degree), self.device))
        keys = torch.arange(1, len(sets) + 1, device=self.device)
        for member in sets.T:
            # The shift keeps a word's own polynomial from lining up with that of the conjunction.
            keys = keys * BASE
            keys = (keys ^ keys >> 29) * BASE + features[:, member]
        return keys

    def forward(self, hashes: Tensor, places: Tensor) -> Tensor:
        """``[states, 6]``: each SVM's margin, positive for the first action of its one-vs-one pair."""
        return sum_rows(self.weight, find_rows(self.keys, self.feature_keys(hashes, places)))

    def inputs(self, sequences: Sequences) -> Tensor:
        return upload(token_hashes(sequences), self.device)

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.heads = _as_trees(answers, sequences.tokens.bounds)

    def predict(self, sequences: Sequences) -> Tensor:
        """All the sentences in lock step, longest first. Heads are tokens of the batch, and 0 for none."""
        hashes, bounds = self.inputs(sequences), sequences.tokens.bounds
        device, order = self.device, np.argsort(-np.diff(bounds), kind="stable")
        lengths = np.diff(bounds)[order]
        front, limit = (upload(edges[order] + 1, device)[:, None] for edges in (bounds[:-1], bounds[1:]))
        stack, top = front.new_zeros(len(front), lengths.max(initial=0) + 4), torch.full_like(front, 2)
        heads, three = front.new_zeros(hashes.size(1)), torch.arange(3, device=device)
        sides = upload(
            np.array([np.eye(4)[first] - np.eye(4)[second] for first, second in CONTESTS]), device, self.weight.dtype
        )
        for step in range(2 * lengths.max(initial=0)):
            live = int((2 * lengths > step).sum())
            stack, top, front, limit = stack[:live], top[:live], front[:live], limit[:live]
            places = torch.cat([stack.gather(1, top - three), (front + three) * (front + three < limit)], 1)
            upper, going = places[:, :1], front < limit
            has_head = heads[upper] > 0
            legal = torch.cat([(upper > 0) & ~has_head, upper > 0, has_head, torch.ones_like(has_head)], 1)
            # Only contests between legal actions are held. A tie in votes goes to the larger summed margin.
            held = legal.to(sides.dtype) @ sides.abs().T == 2
            margins = (self(hashes, places) * held)[..., None] * sides  # [live, contests, actions]
            votes = (margins > 0).sum(1).masked_fill(~legal, -1)
            action = margins.sum(1).masked_fill(votes < votes.amax(1, keepdim=True), -torch.inf).argmax(1, keepdim=True)
            left, right = going & (action == LEFT), going & (action == RIGHT)
            heads.scatter_(0, (upper * left + front * right)[:, 0], (front * left + upper * right)[:, 0])
            pushes = going & ((action == RIGHT) | (action == SHIFT))
            stack.scatter_(1, top + 1, front)
            top, front = top + pushes.long() - (going & ~pushes).long(), front + pushes.long()
        return heads[1:] + (heads[1:] > 0) * int(sequences.batch.located.bounds[sequences.first])


def _as_trees(heads: Array, bounds: Array) -> Array:
    """Of the words left without a head, the one with most dependents is the root, and the others depend on it."""
    sentences = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    claims = np.where(heads == 0, np.bincount(heads, minlength=len(heads) + 1)[1:], -1)
    roots = np.lexsort((-claims, sentences))[bounds[sentences]]
    heads = np.where(heads == 0, roots + 1, heads) - bounds[sentences]
    heads[roots] = 0
    return heads
