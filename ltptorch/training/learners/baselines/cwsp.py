"""CWSP: a perceptron labels each character on its own, and Viterbi joins its probabilities with counted transitions."""

import string
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.errors import LtpTorchError
from ltptorch.features.keys import sum_rows
from ltptorch.features.templates import TABLE_SHIFT, pairs, window
from ltptorch.models.chain.stages import HashedChain, hashed_chain
from ltptorch.models.chain.words import BOUNDARY_LABELS
from ltptorch.native.transfer import upload
from ltptorch.tasks.example import Example
from ltptorch.text.characters import FULL_WIDTH
from ltptorch.training.learners.chain.averaged_weights import AveragedWeights
from ltptorch.training.learners.chain.learner import ChainLearner, ChainTuning
from ltptorch.training.learners.chain.lexicons import add_corpus
from ltptorch.training.learners.learner import Learner, Step, minibatches

_TEN = [*window("form", -2, -1, 0, 1, 2), *pairs("form", -2, -1, 0, 1), "form[-1] form[1]"]
_DICT = ["cover[0]", *(f"form[{offset}] role[0]" for offset in (-1, 0, 1))]
_TYPE = [" ".join(window("simple_type", -2, -1, 0, 1, 2))]
_FULL = ["punctuation[0]", *(" ".join(window(column, -1, 0, 1)) for column in ("fine_type", "name_class", "foreign"))]
FEATURE_SETS = {
    "10-feat": _TEN,
    "+dict": _TEN + _DICT,
    "+type": _TEN + _TYPE,
    "+both": _TEN + _DICT + _TYPE,
    "full": _TEN + _DICT + _FULL,
}
# Rows for what is counted rather than learned: a constant, and padding before a sentence's first character.
_CONSTANTS = ["bias[0]", "bias[-1]"]

_CHARACTERS_A_STEP = 32
_FREQUENT_SURNAMES = 100
_UNKNOWN_SHARE = 0.1
_CALIBRATION_EVERY = 50


@dataclass(frozen=True)
class CwspTuning:
    feature_set: Literal["10-feat", "+dict", "+type", "+both", "full"] = "full"
    fold: bool = True
    """Whether the model reads full-width and half-width forms, and both scripts, alike."""


def cwsp_learner(
    examples: Sequence[Example], tuning: CwspTuning, device: torch.device, objective: str | None = None
) -> Learner:
    """With an ``objective``, the same features are trained as a whole chain instead, for comparison."""
    stage = hashed_chain(
        "seg",
        arch="cwsp",
        dialect="numbered" if tuning.feature_set == "full" else "plain",
        labels=BOUNDARY_LABELS,
        fold=tuning.fold,
        templates=(*FEATURE_SETS[tuning.feature_set], *_CONSTANTS),
        classes=_classes(examples),
        match_lengths=(2, 8),
    )
    return (
        ChainLearner(stage, examples, ChainTuning(dropout=0.0), objective, device)
        if objective
        else CwspLearner(stage, examples, tuning, device)
    )


def _classes(examples: Sequence[Example]) -> dict[str, list[str]]:
    """The two classes of Chinese numeral are the digits and the multipliers."""
    surnames, given, foreign = Counter[str](), Counter[str](), Counter[str]()
    for example in examples:
        names = [word if tag in ("nr", "nh") else "" for word, tag in zip(example.forms, example.pos or ())]
        for before, name, after in zip(["", *names], names, [*names[1:], ""]):
            if len(before) == 1 and len(name) <= 2:
                given.update(name)
            elif len(name) == 1 and after:
                surnames.update(name)
            elif len(name) > 3 or (len(name) == 3 and example.pos and "nr" in example.pos):
                foreign.update(name)
            elif len(name) > 1 and example.pos and "nh" in example.pos:  # LTP's standard joins surname and given name.
                surnames.update(name[0])
                given.update(name[1:])
    frequent = {character for character, _ in surnames.most_common(_FREQUENT_SURNAMES)}
    other, in_given = set(surnames) - frequent, {character for character, count in given.items() if count > 1}
    name_classes = (
        frequent - in_given,
        other - in_given,
        in_given - set(surnames),
        frequent & in_given,
        other & in_given,
    )
    digits, letters, marks = (
        each + each.translate(FULL_WIDTH) for each in (string.digits, string.ascii_letters, string.punctuation)
    )
    numerals, multipliers = "〇○零一二三四五六七八九两", "十百千万亿"
    return {
        "simple_type": ["".join(sorted(frequent)), numerals + multipliers, "年月日", letters],
        "fine_type": [digits, numerals, multipliers, letters, "年月日"],
        "punctuation": [marks + "。、“”‘’《》〈〉『』「」【】…—·"],
        "name_class": ["".join(sorted(each)) for each in name_classes],
        "foreign": ["".join(sorted(character for character, count in foreign.items() if count > 2))],
    }


class CwspLearner(Learner):
    default_epochs, learning_rate = 10, 1.0

    def __init__(
        self, stage: HashedChain, examples: Sequence[Example], tuning: CwspTuning, device: torch.device
    ) -> None:
        self.stage, self.tuning = stage, tuning
        data, rows = add_corpus(stage, examples)
        stage.to(device)
        allowed = data.allowed & stage.rules().at_edges(data.sequences.tokens.bounds)
        known = allowed.sum(1) == 1
        if not known.any():
            raise LtpTorchError("CWSP needs sentences whose words are all marked. Give a segmented corpus.")
        is_first = np.isin(np.arange(len(known)), data.sequences.tokens.bounds)[known]
        self._rows, self._labels = rows.numpy()[known, : -len(_CONSTANTS)], allowed[known].argmax(1)
        self._bias_row, self._start_row = rows[0, -len(_CONSTANTS) :].tolist()

        moves, starts = np.full((4, 4), 0.01), np.bincount(self._labels[is_first], minlength=4) + 0.01
        np.add.at(moves, (self._labels[:-1][~is_first[1:]], self._labels[1:][~is_first[1:]]), 1)
        self._moves, self._starts = (
            upload(np.log(each / each.sum(-1, keepdims=True)), stage.device, torch.float32) for each in (moves, starts)
        )

        # Each template has one more row, for "unknown feature", after the rows of the features.
        self._unknown_rows = np.arange(self._rows.shape[1], dtype=np.int32) + len(stage.scorer.keys)
        self._table = AveragedWeights(
            stage.scorer.weight.new_zeros(len(stage.scorer.keys) + len(self._unknown_rows), 4)
        )
        # The perceptron is overconfident on its training data, so a few sentences are held out to fit a temperature.
        kept = np.cumsum(is_first) % _CALIBRATION_EVERY == 0
        self._training, self._calibration = np.flatnonzero(~kept), np.flatnonzero(kept if kept.any() else ~kept)

    def epoch(self, number: int, epochs: int, random: np.random.Generator) -> Iterator[Step]:
        device = self.stage.device
        for chosen, progress in minibatches(len(self._training), _CHARACTERS_A_STEP, random):
            rows = self._rows[self._training[chosen]]
            if self.tuning.feature_set == "full":
                rows = np.where(random.random(rows.shape) < _UNKNOWN_SHARE, self._unknown_rows, rows)
            read, gold = upload(rows, device), upload(self._labels[self._training[chosen]], device)
            predicted = sum_rows(self._table.weight, read).argmax(1)
            one_hot = torch.eye(4, device=device)
            self._table.update(
                read, one_hot[predicted] - one_hot[gold], self.learning_rate, False, device.type == "cpu"
            )
            yield Step((predicted != gold).sum(), len(rows), progress)

    def model(self) -> HashedChain:
        """The softmax's normaliser is the same for all four labels, so Viterbi needs only the scaled logits."""
        device, averaged = self.stage.device, self._table.average()
        scores, gold = (
            sum_rows(averaged, upload(self._rows[self._calibration], device)),
            upload(self._labels[self._calibration], device),
        )
        scales = 2 ** torch.arange(-8, 2, 0.25, device=device)
        best = torch.stack([functional.cross_entropy(scores * scale, gold) for scale in scales]).argmin(0, keepdim=True)
        weight, unknown = (averaged * scales[best]).split([len(self.stage.scorer.keys), len(self._unknown_rows)])
        # Fold the "unknown" rows into the bias, and subtract each from its template's known features to compensate.
        weight = weight - functional.pad(unknown, (0, 0, 0, len(_CONSTANTS)))[self.stage.scorer.keys >> TABLE_SHIFT]
        weight[self._bias_row], weight[self._start_row] = unknown.sum(0), self._starts
        return self.stage.with_weights({"scorer.weight": weight, "transitions": self._moves.clone()})

    def state(self) -> dict[str, Tensor]:
        return self._table.state("weight")
