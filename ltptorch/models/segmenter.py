"""Word segmentation: each unit begins, goes on with or ends a word, or is one."""

import numpy as np

from ltptorch.decode.rules import Rules
from ltptorch.models.chain import LinearChain
from ltptorch.native.jit import Array, kernel
from ltptorch.text.batch import Batch
from ltptorch.text.characters import CUT, GLUE
from ltptorch.text.ltp_units import ltp3_units, ltp4_units, without_blanks
from ltptorch.text.spans import to_codes
from ltptorch.text.tokens import Tokens
from ltptorch.text.units import ANY_ATTACHMENT, find_units

PLACES = ("B", "I", "E", "S")

# The characters that may share a word with a number before it, after it, with a Latin word before it, and after it.
# Training learns these from the corpus; an imported model gets the ones that LTP's word standard has.
DEFAULT_ATTACHMENTS = ["第-—上初", "年月日时分秒点万亿千百多余%‰.", "拉", "机站"]


class Segmenter(LinearChain):
    """Further settings: ``attachments``, and ``fold``, without which the model reads the text as it was written."""

    task = "seg"
    kind = "segmenter"

    @property
    def needs(self) -> tuple[str, ...]:
        return ()

    def rules(self) -> Rules:
        if sorted(self.labels) != sorted(PLACES):
            raise ValueError(f"a segmenter's labels are {PLACES}, not {self.labels}")
        rules = Rules.for_spans([(place, "") for place in self.labels])
        # A gap is free, a CUT or GLUE, and a unit's choice is 3 * the gap before it + the gap after it.
        before, after = (np.array([np.ones(4, bool), edge, ~edge]) for edge in (rules.first, rules.last))
        options = (before[:, None] & after).reshape(9, 4)
        if self.faithful:
            rules = Rules.free(4) if self.settings["dialect"] == "ltp4" else rules._replace(last=np.ones(4, bool))
        return rules._replace(options=options)

    @property
    def spelled(self) -> int:
        """A bit for each kind of unit that this model reads a character at a time."""
        return self.derived("spelled", lambda: sum(1 << kind for kind in self.dialect.spelled_out))

    def as_read(self, units: Tokens, batch: Batch) -> Tokens:
        return units if self.settings.get("fold", True) else units._replace(codes=batch.spans.codes)

    def annotate(self, batch: Batch) -> None:
        faithful = self.faithful
        if faithful:
            units, flags = (ltp3_units if self.settings["dialect"] == "ltp3" else ltp4_units)(batch.spans)
        else:
            units, flags = find_units(
                batch.spans, batch.folded, self.spelled, self.derived("attach", self._attachments)
            )
        if batch.dictionary is not None:
            batch.dictionary.constrain(units._replace(codes=batch.folded), flags)
        units = batch.into_sentences(units, flags, split=not self.exact)
        labels = self.decode(self.as_read(units, batch), choices=gap_choices(flags, units.bounds))
        starts, ends, bounds = _words(labels, *units[1:4], *self.derived("edges", self._edges))
        if faithful and self.settings["dialect"] == "ltp4":  # Its words run on to the next, whitespace and all.
            ends[:-1] = starts[1:]
            has_words = np.diff(bounds) > 0
            ends[bounds[1:][has_words] - 1] = batch.spans.ends[has_words]
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
        if faithful and self.settings["dialect"] == "ltp3":
            batch.words = without_blanks(batch.located)

    def _edges(self) -> tuple[int, int]:
        """A bit for each label that opens a word, and for each that closes one."""
        return tuple(sum(1 << self.labels.index(place) for place in places) for places in ("BS", "ES"))  # type: ignore[return-value]

    def _attachments(self) -> Array:
        table = np.zeros_like(ANY_ATTACHMENT)
        for bit, characters in enumerate(self.settings.get("attachments", DEFAULT_ATTACHMENTS)):
            table[np.minimum(to_codes(characters), len(table) - 1)] |= 1 << bit
        return table


@kernel
def gap_choices(flags: Array, bounds: Array) -> Array:
    """Each unit's row among the segmenter's options. The edges of a sentence are left to the rules."""
    choices = np.empty(len(flags), np.int32)
    for sentence in range(len(bounds) - 1):
        before = 0
        for unit in range(bounds[sentence], bounds[sentence + 1]):
            after = flags[unit + 1] & (CUT | GLUE) if unit + 1 < bounds[sentence + 1] else 0
            choices[unit], before = 3 * before + after, after
    return choices


@kernel
def _words(
    labels: Array, starts: Array, ends: Array, bounds: Array, opens: int, closes: int
) -> tuple[Array, Array, Array]:
    word_starts, word_ends = np.empty(len(labels) + 1, np.int64), np.empty(len(labels), np.int64)
    word_bounds = np.empty(len(bounds), np.int64)
    count = word_bounds[0] = 0
    for sentence in range(len(bounds) - 1):
        closed = 1
        for unit in range(bounds[sentence], bounds[sentence + 1]):
            # Boundaries cannot be predicted, so there is no branch: the next word's start is written until it is right.
            word_starts[count] = starts[unit]
            count += (opens >> labels[unit] | closed) & 1
            word_ends[count - 1], closed = ends[unit], closes >> labels[unit]
        word_bounds[sentence + 1] = count
    return word_starts[:count], word_ends[:count], word_bounds
