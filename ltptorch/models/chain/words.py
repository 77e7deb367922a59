"""Word segmentation as sequence labelling, with a B, I, E or S label for each unit."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from propcache import cached_property

from ltptorch.decode.chain.rules import Rules
from ltptorch.features.templates import DIALECTS
from ltptorch.models.chain.scheme import Scheme, Supervised, least_within
from ltptorch.models.chain.segmenter_kernels import gap_choices, words_of
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Example
from ltptorch.tasks.span_layers import positions_in_batch
from ltptorch.text.batch import Batch
from ltptorch.text.characters import CHARACTER, CUT, GAP, GLUE, LATIN, NUMBER, YEAR
from ltptorch.text.dictionary import WHOLE_WORD, Matches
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


class _Hints:
    """A batch's soft dictionary matches. They wait for the scores, which say how well each fits."""

    matches: Matches | None = None
    flags: Array


@dataclass(frozen=True, kw_only=True)
class WordScheme(Scheme):
    task = "seg"
    fold: bool = True
    """Without it, the scorer reads the text in the width and script in which it was written."""
    attachments: tuple[str, ...] = DEFAULT_ATTACHMENTS

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return ()

    def rules(self, exact: bool = False) -> Rules:
        if sorted(self.labels) != sorted(BOUNDARY_LABELS):
            raise ValueError(f"a segmenter's labels are {BOUNDARY_LABELS}, not {self.labels}")
        rules = Rules.for_spans([(place, "") for place in self.labels])
        # A gap is free, a CUT or GLUE, and a unit's choice is 3 * the gap before it + the gap after it.
        before, after = (np.array([np.ones(4, bool), edge, ~edge]) for edge in (rules.first, rules.last))
        if exact and self.is_ltp:
            rules = Rules.free(4) if self.dialect == "ltp4" else rules._replace(last=np.ones(4, bool))
        options = (before[:, None] & after).reshape(9, 4)
        return rules._replace(options=options, last_tie_goes_high=self.last_tie_goes_high)

    def sequences(self, batch: Batch) -> Sequences:
        if batch.options.exact and self.is_ltp:
            units, flags = (ltp3_units if self.dialect == "ltp3" else ltp4_units)(batch.spans)
        else:
            units, flags = find_units(batch.spans, batch.folded, *self.unit_options)
        if (dictionary := batch.options.dictionary) is None:
            return self._with_choices(batch, batch.into_sentences(units, flags), flags)
        matches = dictionary.matches(units._replace(codes=batch.folded), flags)
        is_forced = dictionary.index.uses[matches.listings] == WHOLE_WORD
        keep_whole(flags, forced := leftmost_longest(matches.where(is_forced)))
        units = batch.into_sentences(units, flags)
        if not is_forced.all():
            hints = batch.shared.of(_Hints)
            hints.matches, hints.flags = apart_from(matches.where(~is_forced), forced, units.bounds), flags
        return self._with_choices(batch, units, flags)

    def _with_choices(self, batch: Batch, units: Tokens, flags: Array) -> Sequences:
        read = units if self.fold else units._replace(codes=batch.spans.codes)
        return Sequences(batch, read, choices=runnable(gap_choices, len(flags))(flags, units.bounds))

    def choices(self, sequences: Sequences, marginals: Callable[[], Array]) -> Array:
        """Soft dictionary entries become masks, where the marginals do not rule them out."""
        batch, bounds = sequences.batch, sequences.tokens.bounds
        if (dictionary := batch.options.dictionary) is None or (hints := batch.shared.of(_Hints)).matches is None:
            return sequences.choices
        first = batch.located.bounds[sequences.first]
        flags, matches = hints.flags[first : first + bounds[-1]].copy(), hints.matches.within(first, first + bounds[-1])
        opens_word = marginals()[:, [label in "BS" for label in self.labels]].sum(1, np.float64)
        follow_hints(flags, matches, dictionary.index, opens_word)
        return runnable(gap_choices, len(flags))(flags, bounds)

    def store(self, batch: Batch, sequences: Sequences, path: Array) -> None:
        (_, starts, ends, bounds, _), (opens, closes) = sequences.tokens, self.edges
        starts, ends, bounds = runnable(words_of, len(path))(path, starts, ends, bounds, opens, closes)
        quirks = self.dialect if batch.options.exact else None
        if quirks == "ltp4":  # Its words run on to the next, whitespace and all.
            ends[:-1] = starts[1:]
            has_words = np.diff(bounds) > 0
            ends[bounds[1:][has_words] - 1] = batch.spans.ends[has_words]
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, bounds)
        if quirks == "ltp3":
            batch.words = without_blanks(batch.located)

    def confidence(self, sequences: Sequences, by_token: Array) -> Array:
        words = sequences.batch.located
        return least_within(by_token, sequences.tokens, words.starts, words.ends)

    @cached_property
    def edges(self) -> tuple[int, int]:
        """A bit for each label that opens a word, and for each that closes one."""
        return tuple(sum(1 << self.labels.index(place) for place in places) for places in ("BS", "ES"))  # type: ignore[return-value]

    @cached_property
    def unit_options(self) -> tuple[int, Array]:
        """The last two arguments of ``find_units``."""
        attach = np.zeros_like(ANY_ATTACHMENT)
        for bit, characters in enumerate(self.attachments):
            attach[np.minimum(to_codes(characters), len(attach) - 1)] |= 1 << bit
        return sum(1 << kind for kind in DIALECTS[self.dialect].spelled_out), attach

    def supervise(self, examples: Sequence[Example], batch: Batch) -> Supervised:
        """Gold words constrain the boundaries in and around them. Without words, entities constrain only their ends."""
        starts, ends = positions_in_batch([example.words or example.known_words or [] for example in examples], batch)
        edges = positions_in_batch(
            [example.entities or [] if example.words is None else [] for example in examples], batch
        )
        cuts = np.concatenate([starts, ends, *edges])
        texts = Tokens(batch.folded, *batch.spans[1:], batch.text_bounds)
        units, flags = units_within(texts, batch.spans.codes, cuts, self.unit_options[0])
        gaps = np.zeros(len(batch.folded) + 1, np.uint8)
        gaps[ranges(starts + 1, ends)] = GLUE
        gaps[cuts] = CUT
        known = gaps[units.starts]
        # A word that holds whitespace or opens with it is cut there, as it will be when the model is used.
        flags = np.where(flags & GAP, CUT, np.where(known, known, flags & GLUE)).astype(np.uint8)
        sequences = self._with_choices(batch, units, flags)
        return Supervised(sequences, self.rules().options[sequences.choices])

    def conventions(self, gold: Supervised) -> dict[str, tuple[str, ...]]:
        """Which characters often share a word with the number or Latin word next to them."""
        units, goes_on = gold.sequences.tokens, gold.allowed[1:, self.rules().first].sum(1) == 0
        attachments = list(self.attachments)
        for index, kinds in enumerate(((NUMBER, YEAR), (LATIN,))):
            special, plain = np.isin(units.kinds, kinds), units.kinds == CHARACTER
            for side, pairs in enumerate((plain[:-1] & special[1:], special[:-1] & plain[1:])):
                characters = units.codes[units.starts[np.flatnonzero(pairs) + side]]
                seen, joined = Counter(characters.tolist()), Counter(characters[goes_on[pairs]].tolist())
                often = {chr(code) for code, count in joined.items() if count >= 2 and 3 * count >= seen[code]}
                attachments[2 * index + side] = "".join(sorted(often | set(attachments[2 * index + side])))
        return {"attachments": tuple(attachments)}

    def lexicon_entries(self, examples: Sequence[Example], longest: int) -> Iterator[tuple[str, int]]:
        for example in examples:
            for start, end in example.words or example.known_words or ():
                if 2 <= end - start <= longest:
                    yield example.text[start:end], CORPUS_WORD
