"""The layers of a whole batch, as lists."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ltptorch.tasks.table import LAYERS
from ltptorch.tasks.word_layers import WordLabels
from ltptorch.text.batch import Batch
from ltptorch.text.tokens import Tokens

# Lists that results need and records do not show.
_UNLISTED = {"entity_labels": WordLabels("entity_labels")}
# The key of a layer's confidence list is this prefix and the layer's name.
CONFIDENCE = "confidence of "
_DECIMALS = 4

# The items, or None for a layer that was not computed, and where each sentence's items begin.
Column = tuple[list[Any] | None, list[int]]


class LayerLists(dict[str, Column]):
    """From a layer's name to its column, which is made when it is first asked for."""

    error: str | None = None

    def __init__(self, texts: Sequence[str], word_bounds: list[int], batch: Batch | None = None) -> None:
        self.texts, self.word_bounds, self.batch = texts, word_bounds, batch
        self.has_confidence = batch is not None and batch.options.confidence

    def __missing__(self, name: str) -> Column:
        batch = self.batch
        column: Column = None, self.word_bounds
        if batch is None:
            return column
        if layer := LAYERS.get(name) or _UNLISTED.get(name):
            if layer.is_written and (flat := batch.result(name)) is not None:
                bounds = layer.bounds(flat)
                column = layer.unpack(flat, batch), self.word_bounds if bounds is None else bounds.tolist()
        elif name == "sentence_spans":
            filled = batch.located.whole_sentences(batch.spans.codes)
            column = LAYERS["offsets"].unpack(filled, batch), filled.bounds.tolist()
        elif (probabilities := batch.confidence.get(rated := name.removeprefix(CONFIDENCE))) is not None:
            column = probabilities.round(_DECIMALS).tolist(), self[rated][1]
        self[name] = column
        return column

    def derived(self, name: str, derive: Callable[[Batch], Column]) -> Column:
        """A column that follows from the layers, such as facts. It is made once, for the whole batch."""
        if name not in self:
            self[name] = derive(self.batch or self._rebuilt_batch())
        return self[name]

    def _rebuilt_batch(self) -> Batch:
        """For an excerpt: its words, tags and trees as flat arrays again. With no words, a sentence is one token."""
        batch, has_words = Batch(self.texts), self["offsets"][0] is not None
        spans, bounds = self["offsets" if has_words else "sentence_spans"]
        starts, ends = np.array(spans or (), np.int64).reshape(-1, 2).T.copy()
        batch.located = Tokens(batch.spans.codes, starts, ends, np.array(bounds, np.int64))
        batch.words, batch.text_bounds = batch.located if has_words else None, np.array((0, len(bounds) - 1))
        for name in ("pos", "heads", "deprels"):
            if (items := self[name][0]) is not None:
                setattr(batch, name, LAYERS[name].pack([items], batch))
        return batch

    def excerpt(self, text: int, first: int, last: int) -> "LayerLists":
        """A copy of one text's sentences ``first : last`` with no reference to the batch, for pickling."""

        def shifted(bounds: list[int]) -> list[int]:
            return [bound - bounds[first] for bound in bounds[first : last + 1]]

        part = LayerLists([self.texts[text]], shifted(self.word_bounds))
        part.error, part.has_confidence = self.error, self.has_confidence
        for name in (*LAYERS, *_UNLISTED, "sentence_spans", *(CONFIDENCE + name for name in LAYERS)):
            items, bounds = self[name]
            if items is not None:
                part[name] = items[bounds[first] : bounds[last]], shifted(bounds)
        return part
