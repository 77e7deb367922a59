"""Word segmentation: each unit begins, goes on with or ends a word, or is one."""

from itertools import count
from typing import Any

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.decode.packing import download
from ltptorch.features.segmenter_emit import SegmenterTables, emit_segmenter, segmenter_tables
from ltptorch.models.chain.linear import Decoder, LinearChain
from ltptorch.models.chain.segmenter_kernels import gap_choices, segment, words_of
from ltptorch.models.stage import HOST_BUDGET
from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.characters import classes, fold_tables
from ltptorch.text.ltp_units import ltp3_units, ltp4_units, without_blanks
from ltptorch.text.spans import Spans, to_codes
from ltptorch.text.tokens import Tokens
from ltptorch.text.units import ANY_ATTACHMENT, find_units

BOUNDARY_LABELS = ("B", "I", "E", "S")

# The characters that may share a word with a number before it, after it, with a Latin word before it, and after it.
# Training learns these from the corpus; an imported model gets the ones that LTP's word standard has.
DEFAULT_ATTACHMENTS = ["第-—上初", "年月日时分秒点万亿千百多余%‰.", "拉", "机站"]
# The fused kernel saves microseconds a call and takes seconds to compile, which a first result should not wait for.
_CALLS_BEFORE_FUSING = 16


class Segmenter(LinearChain):
    """Further settings: ``attachments``, and ``fold``, without which the model reads the text as it was written."""

    task = "seg"
    kind = "segmenter"

    @property
    def needs(self) -> tuple[str, ...]:
        return ()

    def rules(self) -> Rules:
        if sorted(self.labels) != sorted(BOUNDARY_LABELS):
            raise ValueError(f"a segmenter's labels are {BOUNDARY_LABELS}, not {self.labels}")
        rules = Rules.for_spans([(place, "") for place in self.labels])
        # A gap is free, a CUT or GLUE, and a unit's choice is 3 * the gap before it + the gap after it.
        before, after = (np.array([np.ones(4, bool), edge, ~edge]) for edge in (rules.first, rules.last))
        options = (before[:, None] & after).reshape(9, 4)
        if self.follows_ltp_quirks:
            rules = Rules.free(4) if self.settings["dialect"] == "ltp4" else rules._replace(last=np.ones(4, bool))
        return rules._replace(options=options)

    @property
    def spelled(self) -> int:
        """A bit for each kind of unit that this model reads a character at a time."""
        return self.derived("spelled", lambda: sum(1 << kind for kind in self.dialect.spelled_out))

    def as_read(self, units: Tokens, batch: Batch) -> Tokens:
        return units if self.settings.get("fold", True) else units._replace(codes=batch.spans.codes)

    def annotate(self, batch: Batch) -> None:
        is_busy = next(self.derived("calls", count)) >= _CALLS_BEFORE_FUSING
        fused = self.derived("fused", self._fused_arguments) if is_busy else None
        if fused is None or batch.dictionary is not None or len(batch.spans.codes) > HOST_BUDGET:
            self._step_by_step(batch)
            return
        batch.folded, starts, ends, bounds, batch.text_bounds = segment(*batch.spans, *fused)
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)

    def _step_by_step(self, batch: Batch) -> None:
        follows_ltp_quirks = self.follows_ltp_quirks
        if follows_ltp_quirks:
            units, flags = (ltp3_units if self.settings["dialect"] == "ltp3" else ltp4_units)(batch.spans)
        else:
            units, flags = find_units(
                batch.spans, batch.folded, self.spelled, self.derived("attach", self._attachments)
            )
        if batch.dictionary is not None:
            batch.dictionary.constrain(units._replace(codes=batch.folded), flags)
        units = batch.into_sentences(units, flags, split=not self.exact)
        labels = self.decode(self.as_read(units, batch), choices=gap_choices(flags, units.bounds))
        starts, ends, bounds = words_of(labels, *units[1:4], *self.derived("edges", self._edges))
        if (
            follows_ltp_quirks and self.settings["dialect"] == "ltp4"
        ):  # Its words run on to the next, whitespace and all.
            ends[:-1] = starts[1:]
            has_words = np.diff(bounds) > 0
            ends[bounds[1:][has_words] - 1] = batch.spans.ends[has_words]
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
        if follows_ltp_quirks and self.settings["dialect"] == "ltp3":
            batch.words = without_blanks(batch.located)

    def _compiled(self, rules: Rules, no_feature_score: float | None) -> Decoder:
        if (tables := self.derived("default tables", self._default_tables)) is None:
            return super()._compiled(rules, no_feature_score)
        best_paths = self._viterbi()
        return lambda units, given, choices: best_paths(emit_segmenter(*units, *tables), units.bounds, choices)

    def _default_tables(self) -> SegmenterTables | None:
        lexicon = Spans.unpack(download(self.lexicon)), download(self.lexicon_values)
        return segmenter_tables(self.settings, download(self.keys), download(self.weight), *lexicon)

    def _viterbi(self) -> CpuViterbi:
        return CpuViterbi(download(self.transitions), self.rules(), len(BOUNDARY_LABELS), np.float32)

    def _fused_arguments(self) -> tuple[Any, ...] | None:
        """What ``segment`` takes after the texts, if it can serve this model."""
        if (
            self.engine != "numba"
            or self.exact
            or (tables := self.derived("default tables", self._default_tables)) is None
        ):
            return None
        return *fold_tables(), classes(), self._attachments(), *tables, self._viterbi().table, *self._edges()

    def _edges(self) -> tuple[int, int]:
        """A bit for each label that opens a word, and for each that closes one."""
        return tuple(sum(1 << self.labels.index(place) for place in places) for places in ("BS", "ES"))  # type: ignore[return-value]

    def _attachments(self) -> Array:
        table = np.zeros_like(ANY_ATTACHMENT)
        for bit, characters in enumerate(self.settings.get("attachments", DEFAULT_ATTACHMENTS)):
            table[np.minimum(to_codes(characters), len(table) - 1)] |= 1 << bit
        return table
