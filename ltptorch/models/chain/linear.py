"""Emissions from hashed features: the source of scores for LTP's models, the baselines and the bundled model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.decode.chain.objectives import ChainScores
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.features.columns import NO_LEXICON, ColumnReader, Columns
from ltptorch.features.device_tokens import StringTable
from ltptorch.features.emit import Emitter
from ltptorch.features.keys import TemplateSet, find_rows, sum_rows
from ltptorch.features.spelling import feature_strings, respelled
from ltptorch.features.tensor_columns import TensorColumnReader
from ltptorch.models.chain.chain_stage import ChainSettings, ChainStage, Supervised
from ltptorch.models.stage import weight_as
from ltptorch.native.engines import engine_for
from ltptorch.native.first_use import uses_kernels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import gold_batch
from ltptorch.text.batch import RunOptions
from ltptorch.text.lexicon import prefix_table
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans, pack

Chain = TypeVar("Chain", bound="LinearChain")

FEATURE_NAMES = {"ltp3": "LTP 3's", "ltp4": "LTP 4's", "full": "full"}


class FeatureRows(NamedTuple):
    rows: Tensor
    """``[tokens, templates]``: each feature's row of the weights, or -1 where the model lacks it."""
    dtype: torch.dtype = torch.float32
    no_feature_score: float | None = None
    """Every label's emission at a token with no known feature, if not zero."""


class LinearChain(ChainStage):
    """A label's score at a token is a sum of rows of ``weight``, one for each template whose key is among ``keys``.

    ``strings`` spells the features for export, and is empty unless the dialect is LTP 3's.
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("weight", "transitions")
    buffer_names: ClassVar[tuple[str, ...]] = ("keys", "lexicon", "lexicon_values", "strings")
    weight: Tensor
    keys: Tensor
    lexicon: Tensor
    lexicon_values: Tensor
    strings: Tensor

    def __init__(self, settings: ChainSettings, tensors: Mapping[str, Tensor]) -> None:
        super().__init__(settings)
        self.adopt(tensors, self.parameter_names, self.buffer_names)

    @classmethod
    def restore(cls: type[Chain], settings: Any, tensors: dict[str, Tensor], **parts: Any) -> Chain:
        return cls(settings, tensors)

    @classmethod
    def of(cls: type[Chain], settings: ChainSettings, **arrays: Array) -> Chain:
        """A chain from NumPy arrays. What is left out is empty, or zero."""
        labels = len(settings.labels)
        blank = {name: np.zeros(0, np.uint8) for name in cls.buffer_names} | {
            "keys": np.zeros(0, np.int64),
            "weight": np.zeros((0, labels), np.float32),
            "transitions": np.zeros((labels, labels), np.float32),
        }
        return cls(settings, {name: torch.from_numpy(array) for name, array in (blank | arrays).items()})

    @property
    def templates(self) -> TemplateSet:
        return self.from_settings("templates", lambda: TemplateSet(self.settings.templates, self.dialect.separator))

    def check(self) -> None:
        labels = len(self.labels)
        words = int(np.count_nonzero(download(self.lexicon) == 0))
        self.expect_shapes(weight=(len(self.keys), labels), transitions=(labels, labels), lexicon_values=(words,))
        keys = download(self.keys)
        if labels == 0 or keys.dtype != np.int64 or not (keys[1:] > keys[:-1]).all():
            raise ValueError("it has no labels, or its keys are not in order")
        self.reader(NO_LEXICON)
        self.rules()

    def summary(self) -> tuple[str, str, str]:
        size = f"{len(self.keys):,} features, {len(self.labels)} labels"
        return self.settings.arch or self.kind, FEATURE_NAMES.get(self.settings.dialect, "its own"), size

    def reader(self, lexicon: Array | None = None) -> ColumnReader:
        """The compiled reader of this chain's columns, with its own lexicon or with the given table."""
        if lexicon is None:
            return self.from_settings("reader", lambda: self.reader(prefix_table(*self._lexicon_on_host())))
        return ColumnReader(
            self.templates.columns, self.dialect, self.settings.classes, lexicon, self.settings.match_lengths
        )

    def tensor_reader(self) -> TensorColumnReader:
        def build() -> TensorColumnReader:
            lexicon, settings = StringTable(*self._lexicon_on_host(), self.device), self.settings
            return TensorColumnReader(
                self.templates.columns, self.dialect, settings.classes, self.device, lexicon, settings.match_lengths
            )

        return self.from_settings(("reader", self.device), build)

    def _lexicon_on_host(self) -> tuple[Spans, Array]:
        return Spans.unpack(download(self.lexicon)), download(self.lexicon_values)

    def feature_keys(self, sequences: Sequences) -> Tensor:
        """``[tokens, templates]``."""
        if uses_kernels() and engine_for(self.device, sequences.batch.options.backend) == "numba":
            return self.templates.keys(*map(torch.from_numpy, self.reader()(sequences)))
        return self.templates.keys(*self.tensor_reader()(sequences))

    def inputs(self, sequences: Sequences) -> FeatureRows:
        # A template's keys lie together, so searching one template at a time keeps them in the processor's cache.
        rows = find_rows(self.keys, self.feature_keys(sequences).T.contiguous()).T
        if self.follows_ltp_quirks(sequences.batch.options):
            return FeatureRows(rows, torch.float64, self._no_feature_score())
        return FeatureRows(rows, self.weight.dtype if torch.is_grad_enabled() else torch.float32)

    def _no_feature_score(self) -> float | None:
        score = self.dialect.no_feature_score
        return None if score is None else score / self.settings.scale

    def forward(self, features: FeatureRows) -> ChainScores:
        emissions = sum_rows(weight_as(self, "weight", features.dtype), features.rows)
        if features.no_feature_score is not None:
            emissions = emissions.masked_fill((features.rows < 0).all(1, keepdim=True), features.no_feature_score)
        return ChainScores(emissions, self.transitions.to(features.dtype))

    def shortcut(self, sequences: Sequences) -> Array:
        emit, decode = self._kernels(sequences.batch.options)
        return decode(emit(sequences), sequences.tokens.bounds, sequences.choices)

    def host_scores(self, sequences: Sequences) -> tuple[Array, Array]:
        return self._kernels(sequences.batch.options)[0](sequences)[:, : len(self.labels)], download(self.transitions)

    def _kernels(self, options: RunOptions) -> tuple[Callable[[Sequences], Array], CpuViterbi]:
        return self.from_weights(("kernels", options.exact), lambda: self.compiled_for_cpu(options))

    def compiled_for_cpu(self, options: RunOptions) -> tuple[Callable[[Sequences], Array], CpuViterbi]:
        """The present weights, laid out for the CPU's kernels."""
        dtype, no_feature_score = (
            (np.float64, self._no_feature_score()) if self.follows_ltp_quirks(options) else (np.float32, None)
        )
        read, emit = (
            self.reader(),
            Emitter(self.templates, download(self.keys), download(self.weight), dtype, no_feature_score),
        )
        return lambda sequences: emit(*read(sequences)), CpuViterbi(
            download(self.transitions), self.rules(options), emit.lanes, dtype
        )

    def words(self) -> dict[str, int]:
        """The lexicon, with each word's value."""
        return dict(zip(Spans.unpack(download(self.lexicon)).strings(), self.lexicon_values.tolist()))

    def set_words(self, words: dict[str, int]) -> None:
        ordered = sorted(words)
        self.lexicon = upload(pack(ordered), self.device)
        values = np.array([words[word] for word in ordered], np.int32)
        self.lexicon_values = upload(values.astype(np.uint8) if values.max(initial=0) < 256 else values, self.device)
        self.refresh()

    def spelled(self, words: Sequence[str]) -> list[str]:
        """The words as the lexicon and the ``form`` column have them."""
        return respelled(words, self.dialect, self.settings.fold)

    def remix(self, mixture: Tensor) -> None:
        self.resize(weight=self.weight.detach() @ mixture)

    def set_keys(self, keys: Tensor) -> None:
        """Have exactly these sorted keys. Old ones keep their weights, and new ones start at zero."""
        # A new key's row is -1, which finds the row of zeros that the padding adds.
        self.resize(weight=functional.pad(self.weight.detach(), (0, 0, 0, 1))[find_rows(self.keys, keys)])
        self.keys = keys
        self.forget_weights()

    def extend(self, examples: Sequence[Example]) -> None:
        sequences = self.prepare_for(examples).sequences
        self.add_features(sequences, [self.reader()(sequences)])

    def prepare_for(self, examples: Sequence[Example]) -> Supervised:
        """Add the corpus's labels and conventions, and give the corpus as this stage sees it."""
        self.add_labels(examples)
        gold = self.supervise(examples, gold_batch(examples))
        self.learn_conventions(gold)
        return gold

    def add_features(self, sequences: Sequences, columns: Sequence[Columns], fewest: int = 1) -> Tensor:
        """Add the features that occur at least ``fewest`` times, and give the tokens' rows, ``[tokens, templates]``.

        ``columns`` are those of the ``sequences``, in one or more consecutive parts.
        """
        keys = [self.templates.keys(*map(torch.from_numpy, part)) for part in columns]
        known, frequent = download(self.keys), []
        for template in range(len(self.templates.templates)):
            distinct, counts = np.unique(
                np.concatenate([part[:, template].numpy() for part in keys]), return_counts=True
            )
            frequent.append(distinct[(counts >= fewest) & (distinct >= 0)])
        # Asking for the counts makes NumPy sort, which on millions of keys is quicker than its hashing.
        united = np.unique(np.concatenate([known, *frequent]), return_counts=True)[0]
        if self.settings.dialect == "ltp3":
            forms, tags = (
                set(self.spelled(list(set(sequences.tokens.spans.strings())))),
                sequences.tags.names if sequences.tags else (),
            )
            strings = feature_strings(
                self.templates, self.dialect, list(zip(columns, keys)), np.setdiff1d(united, known, True), forms, tags
            )
            self.strings = upload(np.append(download(self.strings), pack(strings)), self.device)
        self.set_keys(upload(united, self.device))
        return torch.cat([find_rows(torch.from_numpy(united), part).int() for part in keys])
