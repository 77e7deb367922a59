"""Emissions from hashed features: the scorer of LTP's models, the baselines and ``base``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.features.columns import LEXICON_STATES, ColumnReader, Columns
from ltptorch.features.device_tokens import StringTable
from ltptorch.features.emit import Emitter
from ltptorch.features.keys import TemplateSet, find_rows, sum_rows
from ltptorch.features.segmenter_emit import (
    SEGMENTER_MATCH_LENGTHS,
    SEGMENTER_TEMPLATES,
    SegmenterTables,
    emit_segmenter,
    segmenter_tables,
)
from ltptorch.features.spelling import feature_strings, respelled
from ltptorch.features.templates import DIALECTS, LTP3, Dialect
from ltptorch.features.tensor_columns import TensorColumnReader
from ltptorch.models.chain.scheme import LTP_DIALECTS
from ltptorch.models.chain.scorer import Scorer
from ltptorch.models.settings import Settings
from ltptorch.models.stage import weight_as
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload
from ltptorch.text.lexicon import Lexicon
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans, pack

FEATURE_NAMES = {"ltp3": "LTP 3's", "ltp4": "LTP 4's", "full": "full"}
_NO_STRINGS = np.zeros(0, np.uint8)


@dataclass(frozen=True, kw_only=True)
class FeatureSettings(Settings):
    dialect: str
    """How features are spelled: a key of ``DIALECTS``."""
    templates: tuple[str, ...]
    classes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Tables of character classes that templates read by name."""
    match_lengths: tuple[int, int] = (1, 5)
    """The shortest and the longest lexicon word, in tokens."""
    scale: float = 1.0
    """What LTP's own weights were divided by."""
    fold: bool = True
    """Whether the lexicon's words are folded, as the tokens are."""
    arch: str | None = None
    """The classic baseline that made the weights, if one did."""

    @property
    def keeps_strings(self) -> bool:
        """Only a model that can be written as LTP 3's files needs its features and words as text."""
        return self.dialect == "ltp3" and any(set(self.templates) <= set(theirs) for theirs in LTP3.values())


class FeatureRows(NamedTuple):
    rows: Tensor
    """``[tokens, templates]``: each feature's row of the weights, or -1 where the model lacks it."""
    dtype: torch.dtype = torch.float32
    no_feature_score: float | None = None
    """Every label's emission at a token with no known feature, if not zero."""


class HashedFeatures(Scorer):
    """A label's score at a token is a sum of rows of ``weight``, one for each template whose key is among ``keys``.

    Features and lexicon words are held by hash. ``strings`` and ``lexicon_strings`` spell them for export, and are
    empty unless ``settings.keeps_strings``.
    """

    kind, trainer, settings_class = "hashed-features", None, FeatureSettings
    settings: FeatureSettings
    weight: Tensor
    keys: Tensor
    lexicon_keys: Tensor
    lexicon_marks: Tensor
    strings: Tensor
    lexicon_strings: Tensor

    def __init__(self, settings: FeatureSettings, tensors: Mapping[str, Tensor]) -> None:
        super().__init__(settings)
        self.adopt(tensors, ["weight"], ["keys", "lexicon_keys", "lexicon_marks", "strings", "lexicon_strings"])

    @classmethod
    def restore(cls, settings: Any, tensors: dict[str, Tensor], **parts: Any) -> "HashedFeatures":
        return cls(settings, tensors)

    @classmethod
    def of(cls, settings: FeatureSettings, **arrays: Array) -> "HashedFeatures":
        """From ``keys``, ``weight`` and ``strings``, and a ``lexicon`` of packed words with ``lexicon_values``."""
        words, values = (arrays.pop(name, _NO_STRINGS) for name in ("lexicon", "lexicon_values"))
        if len((spans := Spans.unpack(words)).starts) != len(values):
            raise ValueError(f"its lexicon has {len(spans.starts)} words and {len(values)} values")
        blank = dict.fromkeys(("keys", "lexicon_keys", "lexicon_marks"), np.zeros(0, np.int64)) | {
            "weight": np.zeros((0, len(settings.labels)), np.float32),
            "strings": _NO_STRINGS,
            "lexicon_strings": words,
        }
        scorer = cls(settings, {name: torch.from_numpy(array) for name, array in (blank | arrays).items()})
        scorer.set_lexicon(Lexicon.of_spans(spans, values))
        return scorer

    def check(self) -> None:
        self.expect_shapes(weight=(len(self.keys), len(self.settings.labels)), lexicon_marks=(len(self.lexicon_keys),))
        for keys in map(download, (self.keys, self.lexicon_keys)):
            if keys.dtype != np.int64 or not (keys[1:] > keys[:-1]).all():
                raise ValueError("its keys are not in order")
        ColumnReader(self.templates.columns, self.dialect, self.settings.classes)

    def summary(self) -> tuple[str, str]:
        return FEATURE_NAMES.get(self.settings.dialect, "its own"), f"{len(self.keys):,} features"

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.settings.dialect]

    @property
    def templates(self) -> TemplateSet:
        return self.from_settings("templates", lambda: TemplateSet(self.settings.templates, self.dialect.separator))

    @property
    def lexicon(self) -> Lexicon:
        return Lexicon(download(self.lexicon_keys), download(self.lexicon_marks))

    def reader(self, lexicon: Lexicon | None = None) -> ColumnReader:
        """The compiled reader of the templates' columns, with this scorer's own lexicon or with the given one."""
        if lexicon is None:
            return self.from_settings("reader", lambda: self.reader(self.lexicon))
        own = self.settings
        return ColumnReader(self.templates.columns, self.dialect, own.classes, lexicon.table(), own.match_lengths)

    def tensor_reader(self) -> TensorColumnReader:
        def build() -> TensorColumnReader:
            lexicon, settings = StringTable.of_lexicon(self.lexicon, self.device), self.settings
            return TensorColumnReader(
                self.templates.columns, self.dialect, settings.classes, self.device, lexicon, settings.match_lengths
            )

        return self.from_settings(("reader", self.device), build)

    def feature_keys(self, sequences: Sequences) -> Tensor:
        """``[tokens, templates]``."""
        if sequences.batch.options.engine(self.device) == "numba":
            return self.templates.keys(*map(torch.from_numpy, self.reader()(sequences)))
        return self.templates.keys(*self.tensor_reader()(sequences))

    def inputs(self, sequences: Sequences) -> FeatureRows:
        # A template's keys lie together, so searching one template at a time keeps them in the processor's cache.
        rows = find_rows(self.keys, self.feature_keys(sequences).T.contiguous()).T
        if self._follows_ltp_quirks(sequences.batch.options.exact):
            return FeatureRows(rows, torch.float64, self._no_feature_score())
        return FeatureRows(rows, self.weight.dtype if torch.is_grad_enabled() else torch.float32)

    def forward(self, features: FeatureRows) -> Tensor:
        emissions = sum_rows(weight_as(self, "weight", features.dtype), features.rows)
        if features.no_feature_score is not None:
            emissions = emissions.masked_fill((features.rows < 0).all(1, keepdim=True), features.no_feature_score)
        return emissions

    def _follows_ltp_quirks(self, exact: bool) -> bool:
        return exact and self.settings.dialect in LTP_DIALECTS

    def _no_feature_score(self) -> float | None:
        score = self.dialect.no_feature_score
        return None if score is None else score / self.settings.scale

    def shortcut(self, sequences: Sequences) -> Array:
        """The emissions by the CPU's kernels, with the labels padded to a vector's width."""
        exact = sequences.batch.options.exact
        return self.from_weights(("emitter", exact), lambda: self._emitter(exact))(sequences)

    def _emitter(self, exact: bool) -> Callable[[Sequences], Array]:
        if (tables := self.segmenter_tables()) is not None:
            return lambda sequences: emit_segmenter(*sequences.tokens, *tables)
        is_ltps = self._follows_ltp_quirks(exact)
        dtype, no_feature_score = (np.float64, self._no_feature_score()) if is_ltps else (np.float32, None)
        emit = Emitter(self.templates, download(self.keys), download(self.weight), dtype, no_feature_score)
        read = self.reader()
        return lambda sequences: emit(*read(sequences))

    def segmenter_tables(self) -> SegmenterTables | None:
        """The weights as ``emit_segmenter`` reads them, if these are the default segmenter's templates."""
        return self.from_weights("segmenter tables", self._segmenter_tables)

    def _segmenter_tables(self) -> SegmenterTables | None:
        own = self.settings
        default = "full", SEGMENTER_TEMPLATES, SEGMENTER_MATCH_LENGTHS, True
        if (own.dialect, own.templates, own.match_lengths, own.fold) != default or own.classes:
            return None
        return segmenter_tables(download(self.keys), download(self.weight), self.lexicon)

    # Growing.

    def spelled(self, words: Sequence[str]) -> list[str]:
        """The words as the lexicon and the ``form`` column have them."""
        return respelled(words, self.dialect, self.settings.fold)

    def add_words(self, words: Mapping[str, int]) -> None:
        """Add ``spelled`` words to the lexicon. One that it has already gets the OR of its two values."""
        if self.settings.keeps_strings:
            new = [word for word, value in zip(words, self.lexicon.values_of(list(words))) if not value]
            self.lexicon_strings = upload(np.append(download(self.lexicon_strings), pack(new)), self.device)
        self.set_lexicon(self.lexicon.united(Lexicon.of(words)))

    def set_lexicon(self, lexicon: Lexicon) -> None:
        if set(self.templates.columns).isdisjoint(LEXICON_STATES):
            lexicon = lexicon.without_prefixes()
        self.lexicon_keys, self.lexicon_marks = (upload(each, self.device).clone() for each in lexicon)
        self._drop_needless_strings()
        self.refresh()

    def _drop_needless_strings(self) -> None:
        if not self.settings.keeps_strings:
            self.strings, self.lexicon_strings = self.strings[:0].clone(), self.lexicon_strings[:0].clone()

    def remix(self, mixture: Tensor) -> None:
        self.resize(weight=self.weight.detach() @ mixture)

    def set_keys(self, keys: Tensor) -> None:
        """Have exactly these sorted keys. Old ones keep their weights, and new ones start at zero."""
        # A new key's row is -1, which finds the row of zeros that the padding adds.
        self.resize(weight=functional.pad(self.weight.detach(), (0, 0, 0, 1))[find_rows(self.keys, keys)])
        self.keys = keys
        self.forget_weights()

    def extend(self, sequences: Sequences) -> None:
        self.add_features(sequences, [self.reader()(sequences)])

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
        self._drop_needless_strings()
        if self.settings.keeps_strings:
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
