"""The linear chain behind segmentation, tagging and entities, whether imported or trained here."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from ltptorch.decode.chain.rules import Rules, penalty
from ltptorch.decode.chain.viterbi import viterbi
from ltptorch.decode.chain.viterbi_cpu import NO_CHOICES, CpuViterbi
from ltptorch.decode.chain.viterbi_cuda import ViterbiOnCuda
from ltptorch.decode.packing import download, upload
from ltptorch.features.columns import NO_LEXICON, NOTHING_GIVEN, ColumnReader, Columns
from ltptorch.features.emit import Emitter
from ltptorch.features.keys import TemplateSet, find_rows, sum_rows
from ltptorch.features.templates import DIALECTS, Dialect
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.text.lexicon import prefix_table
from ltptorch.text.spans import Spans, pack
from ltptorch.text.tokens import Tokens

Chain = TypeVar("Chain", bound="LinearChain")
# From the arguments of `decode` to the labels, on the stage's device.
Decoder = Callable[[Tokens, Array, Array], Any]


class ChainScores(NamedTuple):
    emissions: Tensor
    """``[tokens, labels]``."""
    transitions: Tensor
    """``[previous, next]``."""


class LinearChain(Stage):
    """A label's score at a token is a sum of rows of ``weight``, one for each template whose key is among ``keys``.

    Settings: ``labels``, ``templates``, ``dialect``, and optionally ``classes`` (tables of character classes),
    ``match_lengths`` (of lexicon words, in tokens) and ``scale`` (by which LTP's own weights were divided).
    ``strings`` spells the features for export, and is empty unless the dialect is LTP 3's.
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("weight", "transitions")
    buffer_names: ClassVar[tuple[str, ...]] = ("keys", "lexicon", "lexicon_values", "strings")
    weight: Tensor
    transitions: Tensor
    keys: Tensor
    lexicon: Tensor
    lexicon_values: Tensor
    strings: Tensor

    @classmethod
    def of(cls: type[Chain], settings: dict[str, Any], **arrays: Array) -> Chain:
        """A chain from NumPy arrays. What is left out is empty, or zero."""
        labels = len(settings["labels"])
        blank = {name: np.zeros(0, np.uint8) for name in cls.buffer_names} | {
            "keys": np.zeros(0, np.int64),
            "weight": np.zeros((0, labels), np.float32),
            "transitions": np.zeros((labels, labels), np.float32),
        }
        return cls(settings, {name: torch.from_numpy(array) for name, array in (blank | arrays).items()})

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.settings["dialect"]]

    @property
    def templates(self) -> TemplateSet:
        return self.derived("templates", lambda: TemplateSet(self.settings["templates"], self.dialect.separator))

    def rules(self) -> Rules:
        return Rules.free(len(self.labels))

    def check(self) -> None:
        labels = len(self.labels)
        words = int(np.count_nonzero(download(self.lexicon) == 0))
        self.expect_shapes(weight=(len(self.keys), labels), transitions=(labels, labels), lexicon_values=(words,))
        keys = download(self.keys)
        if labels == 0 or keys.dtype != np.int64 or not (keys[1:] > keys[:-1]).all():
            raise ValueError("it has no labels, or its keys are not in order")
        self.reader(NO_LEXICON)
        self.rules()

    def reader(self, lexicon: Array | None = None) -> ColumnReader:
        """The reader of this chain's columns, with its own lexicon or with the given table."""
        if lexicon is None:
            return self.derived(
                "reader",
                lambda: self.reader(prefix_table(Spans.unpack(download(self.lexicon)), download(self.lexicon_values))),
            )
        lengths = self.settings.get("match_lengths", (1, 5))
        return ColumnReader(self.templates.columns, self.dialect, self.settings.get("classes", {}), lexicon, lengths)

    def feature_keys(self, columns: Columns) -> Tensor:
        """``[tokens, templates]``."""
        return self.templates.keys(upload(columns.values, self.device), upload(columns.places, self.device))

    def forward(self, columns: Columns) -> ChainScores:
        return ChainScores(sum_rows(self.weight, find_rows(self.keys, self.feature_keys(columns))), self.transitions)

    def decode(self, tokens: Tokens, given: Array = NOTHING_GIVEN, choices: Array = NO_CHOICES) -> Array:
        """The best label of every token. ``choices`` holds each token's row of the rules' options."""
        label = self.derived("decoder", self._decoder)
        if self.takes_at_once(len(tokens.starts)):
            return label(tokens, given, choices)  # type: ignore[no-any-return]

        def run(first: int, last: int) -> Any:
            part = slice(tokens.bounds[first], tokens.bounds[last])
            return label(tokens.sentences(first, last), np.ascontiguousarray(given[..., part]), choices[part])

        return self.in_pieces(tokens.bounds, run)

    def _decoder(self) -> Decoder:
        rules = self.rules()._replace(last_tie_goes_high=self.dialect.last_tie_goes_high and self.task != "pos")
        no_feature_score = self.dialect.no_feature_score if self.follows_ltp_quirks else None
        if no_feature_score is not None:
            no_feature_score /= self.settings.get("scale", 1)
        return (self._compiled if self.engine == "numba" else self._in_tensors)(rules, no_feature_score)

    def _compiled(self, rules: Rules, no_feature_score: float | None) -> Decoder:
        read = self.reader()
        emit = Emitter(self.templates, download(self.keys), download(self.weight), self.host_dtype, no_feature_score)
        best_paths = CpuViterbi(download(self.transitions), rules, emit.lanes, self.host_dtype)
        return lambda tokens, given, choices: best_paths(emit(*read.arrays(tokens, given)), tokens.bounds, choices)

    def _in_tensors(self, rules: Rules, no_feature_score: float | None) -> Decoder:
        device, dtype, read = self.device, self.compute_dtype, self.reader()
        moves, first, last, options = (upload(penalty(allowed), device, dtype) for allowed in rules[:4])
        weight, transitions = self.weight.detach().to(dtype), self.transitions.detach().to(dtype) + moves
        best_paths = ViterbiOnCuda() if self.engine == "triton" else viterbi

        def label(tokens: Tokens, given: Array, choices: Array) -> Tensor:
            rows = find_rows(self.keys, self.feature_keys(read(tokens, given)))
            emissions = sum_rows(weight, rows)
            if no_feature_score is not None:
                emissions = emissions.masked_fill((rows < 0).all(1, keepdim=True), no_feature_score)
            if len(choices):
                emissions = emissions + options[upload(choices, device)]
            return best_paths(emissions, transitions, first, last, tokens.bounds, rules.last_tie_goes_high)

        return label

    def words(self) -> dict[str, int]:
        """The lexicon, with each word's value."""
        return dict(zip(Spans.unpack(download(self.lexicon)).strings(), self.lexicon_values.tolist()))

    def set_words(self, words: dict[str, int]) -> None:
        ordered = sorted(words)
        self.lexicon = upload(pack(ordered), self.device)
        values = np.array([words[word] for word in ordered], np.int32)
        self.lexicon_values = upload(values.astype(np.uint8) if values.max(initial=0) < 256 else values, self.device)
        self.refresh()

    def reshape(self, keys: Tensor, labels: Sequence[str]) -> None:
        """Have exactly these sorted ``keys`` and ``labels``. Old ones keep their weights; new ones start at zero."""
        rows = find_rows(self.keys, keys)
        sources = upload(
            np.array([self.labels.index(name) if name in self.labels else -1 for name in labels], int), self.device
        )
        # Index -1 finds the row and column of zeros that the padding adds.
        weight, transitions = (
            nn.functional.pad(each.detach(), (0, 1, 0, 1)) for each in (self.weight, self.transitions)
        )
        self.resize(weight=weight[rows][:, sources], transitions=transitions[sources][:, sources])
        self.keys = keys
        self.settings = self.settings | {"labels": list(labels)}
        self.refresh()
