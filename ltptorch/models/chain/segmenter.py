"""The segmenter over hashed features, with specialised kernels for the default templates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ltptorch.decode.chain.viterbi_cpu import CpuViterbi
from ltptorch.features.segmenter_emit import (
    SEGMENTER_MATCH_LENGTHS,
    SEGMENTER_TEMPLATES,
    SegmenterTables,
    emit_segmenter,
    segmenter_tables,
)
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.segmenter_kernels import segment
from ltptorch.models.chain.words import BOUNDARY_LABELS, WordChain
from ltptorch.models.pieces import HOST_BUDGET
from ltptorch.native.first_use import uses_kernels
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download
from ltptorch.text.batch import Batch, RunOptions
from ltptorch.text.characters import classes, fold_tables
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens


class Segmenter(WordChain, LinearChain):
    kind = trainer = "segmenter"

    def annotate(self, batch: Batch) -> None:
        """In the plainest case, one kernel does all the steps. On one sentence that is several times as fast."""
        options = batch.options
        if (
            not options.exact
            and options.dictionary is None
            and not options.confidence
            and len(batch.spans.codes) <= HOST_BUDGET
            and self.takes_shortcut(options)
        ):
            self.notice_changes()
            if (fused := self.from_weights("fused", self._fused_arguments)) is not None:
                batch.folded, starts, ends, bounds, batch.text_bounds = segment(*batch.spans, *fused)
                batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
                return
        super().annotate(batch)

    def word_edges(self, text: str) -> tuple[Array, Array] | None:
        """One text's word starts and ends by the fused kernel, without even a batch. ``None`` if that cannot serve."""
        if (
            len(text) > HOST_BUDGET
            or not uses_kernels()
            or (fused := self.from_weights("fused", self._fused_arguments)) is None
        ):
            return None
        return segment(*Spans.of((text,)), *fused)[1:3]

    def compiled_for_cpu(self, options: RunOptions) -> tuple[Callable[[Sequences], Array], CpuViterbi]:
        if (tables := self.default_tables()) is None:
            return super().compiled_for_cpu(options)
        return lambda sequences: emit_segmenter(*sequences.tokens, *tables), self._viterbi()

    def default_tables(self) -> SegmenterTables | None:
        """The weights as ``emit_segmenter`` reads them, if that can serve this model."""
        own = self.settings
        if (
            (own.dialect, own.templates, own.match_lengths) != ("full", SEGMENTER_TEMPLATES, SEGMENTER_MATCH_LENGTHS)
            or own.classes
            or not own.fold
        ):
            return None
        return self.from_weights(
            "default tables",
            lambda: segmenter_tables(download(self.keys), download(self.weight), *self._lexicon_on_host()),
        )

    def _viterbi(self) -> CpuViterbi:
        return CpuViterbi(download(self.transitions), self.rules(), len(BOUNDARY_LABELS), np.float32)

    def _fused_arguments(self) -> tuple[Any, ...] | None:
        """What ``segment`` takes after the texts."""
        if (tables := self.default_tables()) is None:
            return None
        return *fold_tables(), classes(), self._unit_options()[1], *tables, self._viterbi().table, *self._edges()
