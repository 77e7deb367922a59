"""Word segmentation as sequence labelling, with a B, I, E or S label for each unit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ltptorch.decode.chain.rules import Rules
from ltptorch.models.chain.chain_stage import ChainSettings, ChainStage, Supervised, least_within
from ltptorch.models.chain.segmenter_kernels import gap_choices, words_of
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.span_layers import positions_in_batch
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.characters import CHARACTER, CUT, GAP, GLUE, LATIN, NUMBER, YEAR
from ltptorch.text.dictionary import WHOLE_WORD
from ltptorch.text.listed_words import apart_from, follow_hints, keep_whole, leftmost_longest
from ltptorch.text.ltp_units import ltp3_units, ltp4_units, without_blanks
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import ranges, to_codes
from ltptorch.text.tokens import Tokens
from ltptorch.text.units import ANY_ATTACHMENT, find_units, units_within

BOUNDARY_LABELS = ("B", "I", "E", "S")

# Four sets of characters: those that may join a word before a number, after a number, before a Latin word and after
# one. Training learns these from the corpus; an imported model gets those of LTP's segmentation standard.
DEFAULT_ATTACHMENTS = ("第-—上初", "年月日时分秒点万亿千百多余%‰.", "拉", "机站")
# The bit of a lexicon's value that marks a word of the training corpus. Higher bits say how common a listed word is.
CORPUS_WORD = 1


@dataclass(frozen=True, kw_only=True)
class SegmenterSettings(ChainSettings):
    attachments: tuple[str, ...] = DEFAULT_ATTACHMENTS


class WordChain(ChainStage):
    task = "seg"
    settings_class = SegmenterSettings
    settings: SegmenterSettings

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return ()

    def rules(self, options: RunOptions = DEFAULT_OPTIONS) -> Rules:
        if sorted(self.labels) != sorted(BOUNDARY_LABELS):
            raise ValueError(f"a segmenter's labels are {BOUNDARY_LABELS}, not {self.labels}")
        rules = Rules.for_spans([(place, "") for place in self.labels])
        # A gap is free, a CUT or GLUE, and a unit's choice is 3 * the gap before it + the gap after it.
        before, after = (np.array([np.ones(4, bool), edge, ~edge]) for edge in (rules.first, rules.last))
        if self.follows_ltp_quirks(options):
            rules = Rules.free(4) if self.settings.dialect == "ltp4" else rules._replace(last=np.ones(4, bool))
        return rules._replace(
            options=(before[:, None] & after).reshape(9, 4), last_tie_goes_high=self.dialect.last_tie_goes_high
        )

    def sequences(self, batch: Batch) -> Sequences:
        if self.follows_ltp_quirks(batch.options):
            units, flags = (ltp3_units if self.settings.dialect == "ltp3" else ltp4_units)(batch.spans)
        else:
            units, flags = find_units(batch.spans, batch.folded, *self.from_settings("units", self._unit_options))
        if (dictionary := batch.options.dictionary) is None:
            return self._with_choices(batch, batch.into_sentences(units, flags), flags)
        matches = dictionary.matches(units._replace(codes=batch.folded), flags)
        is_forced = dictionary.index.uses[matches.listings] == WHOLE_WORD
        keep_whole(flags, forced := leftmost_longest(matches.where(is_forced)))
        units = batch.into_sentences(units, flags)
        if not is_forced.all():
            free = self._with_choices(batch, units, flags)
            opens_word = self.probabilities(
                free, np.array([[label in "BS" for label in self.labels]]), np.zeros(len(flags), int)
            )
            follow_hints(
                flags, apart_from(matches.where(~is_forced), forced, units.bounds), dictionary.index, opens_word
            )
        return self._with_choices(batch, units, flags)

    def _with_choices(self, batch: Batch, units: Tokens, flags: Array) -> Sequences:
        read = units if self.settings.fold else units._replace(codes=batch.spans.codes)
        return Sequences(batch, read, choices=runnable(gap_choices, len(flags))(flags, units.bounds))

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        (_, starts, ends, bounds, _), (opens, closes) = sequences.tokens, self.from_settings("edges", self._edges)
        starts, ends, bounds = runnable(words_of, len(answers))(answers, starts, ends, bounds, opens, closes)
        quirks = self.settings.dialect if self.follows_ltp_quirks(batch.options) else None
        if quirks == "ltp4":  # Its words run on to the next, whitespace and all.
            ends[:-1] = starts[1:]
            has_words = np.diff(bounds) > 0
            ends[bounds[1:][has_words] - 1] = batch.spans.ends[has_words]
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
        if quirks == "ltp3":
            batch.words = without_blanks(batch.located)

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        words = sequences.batch.located
        return least_within(super().confidence(sequences, answers), sequences.tokens, words.starts, words.ends)

    def _edges(self) -> tuple[int, int]:
        """A bit for each label that opens a word, and for each that closes one."""
        return tuple(sum(1 << self.labels.index(place) for place in places) for places in ("BS", "ES"))  # type: ignore[return-value]

    def _unit_options(self) -> tuple[int, Array]:
        """The last two arguments of ``find_units``."""
        attach = np.zeros_like(ANY_ATTACHMENT)
        for bit, characters in enumerate(self.settings.attachments):
            attach[np.minimum(to_codes(characters), len(attach) - 1)] |= 1 << bit
        return sum(1 << kind for kind in self.dialect.spelled_out), attach

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        """Gold words constrain the boundaries in and around them. Without words, entities constrain only their ends."""
        starts, ends = positions_in_batch([example.words or example.known_words or [] for example in examples], batch)
        edges = positions_in_batch(
            [example.entities or [] if example.words is None else [] for example in examples], batch
        )
        cuts = np.concatenate([starts, ends, *edges])
        texts = Tokens(batch.folded, *batch.spans[1:], batch.text_bounds)
        units, flags = units_within(texts, batch.spans.codes, cuts, self.from_settings("units", self._unit_options)[0])
        gaps = np.zeros(len(batch.folded) + 1, np.uint8)
        gaps[ranges(starts + 1, ends)] = GLUE
        gaps[cuts] = CUT
        known = gaps[units.starts]
        # A word that holds whitespace or opens with it is cut there, as it will be when the model is used.
        flags = np.where(flags & GAP, CUT, np.where(known, known, flags & GLUE)).astype(np.uint8)
        sequences = self._with_choices(batch, units, flags)
        return Supervised(sequences, self.rules().options[sequences.choices])

    def learn_conventions(self, gold: Supervised) -> None:
        """Note which characters often share a word with the number or Latin word next to them."""
        units, goes_on = gold.sequences.tokens, gold.allowed[1:, self.rules().first].sum(1) == 0
        attachments = list(self.settings.attachments)
        for index, kinds in enumerate(((NUMBER, YEAR), (LATIN,))):
            special, plain = np.isin(units.kinds, kinds), units.kinds == CHARACTER
            for side, pairs in enumerate((plain[:-1] & special[1:], special[:-1] & plain[1:])):
                characters = units.codes[units.starts[np.flatnonzero(pairs) + side]]
                seen, joined = Counter(characters.tolist()), Counter(characters[goes_on[pairs]].tolist())
                often = {chr(code) for code, count in joined.items() if count >= 2 and 3 * count >= seen[code]}
                attachments[2 * index + side] = "".join(sorted(often | set(attachments[2 * index + side])))
        self.change_settings(attachments=tuple(attachments))

    def lexicon_entries(self, examples: Sequence[Example]) -> Iterator[tuple[str, int]]:
        for example in examples:
            for start, end in example.words or example.known_words or ():
                if 2 <= end - start <= self.settings.match_lengths[1]:
                    yield example.text[start:end], CORPUS_WORD
