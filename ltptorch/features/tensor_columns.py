"""The PyTorch version of ``columns``, which documents each column. It never synchronises with the device."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from ltptorch.features.character_classes import CODE_LIMIT, FIRST_GENERAL_TYPE, built_in_classes, listed_classes
from ltptorch.features.columns import GIVEN, LEXICON_STATES, Columns, label_hashes, padding_symbols, placeholder_hashes
from ltptorch.features.device_tokens import Column, DeviceTokens, StringTable, on_device
from ltptorch.features.templates import REACH, WIDENED, Dialect
from ltptorch.features.tensor_matches import TensorMatcher, previous_value
from ltptorch.native.hash_table import BASE
from ltptorch.native.transfer import upload, upload_integers
from ltptorch.text.characters import CLOSE, OPEN
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels

# A text of 100 million characters is past every limit.
_MOST_DIGITS = 8
# The hash of the character 0. A small number is read as the character that far past it.
_ZERO = ord("0") + 1


class TensorColumnReader:
    """Reads the named columns, of which the first is ``form`` if any needs the lexicon."""

    def __init__(
        self,
        names: Sequence[str],
        dialect: Dialect,
        classes: Mapping[str, Sequence[str]],
        device: torch.device,
        lexicon: StringTable | None = None,
        match_lengths: Sequence[int] = (1, 0),
    ) -> None:
        self._names, self._dialect, self._classes, self._device = names, dialect, classes, device
        self._lexicon, self._matcher = lexicon, None
        if lexicon and not set(names).isdisjoint(LEXICON_STATES):
            self._matcher = TensorMatcher(lexicon, match_lengths[0], match_lengths[1], device)
        self._placeholders = upload(placeholder_hashes(dialect).T, device)
        self._class_tables: dict[str, Tensor] = {}
        spans = {name: span for name in names if (span := _span_of(name))}
        self._span_names, self._spans = list(spans), upload(np.array(list(spans.values())).T[..., None], device)
        padding = np.zeros((len(names), 2, 2, REACH), np.int64)  # [columns, hash and power, before and after, places]
        if dialect.padded:
            padding += np.array([label_hashes(padding_symbols(name)) for name in names])[..., None]
        padding[:, 0] += np.arange(REACH) * dialect.numbered_padding
        self._padding = upload(padding[:, :, None], device)
        self._around_edges = upload(np.arange(REACH) - np.array([[0], [REACH]]), device)

    def __call__(self, sequences: Sequences) -> Columns:
        if len(sequences.tokens.starts) == 0:
            nothing = torch.zeros(0, dtype=torch.int64, device=self._device)
            return Columns(nothing.view(len(self._names), 2, 0), nothing)
        tokens = on_device(sequences.tokens, sequences.batch, self._device)
        one_character = torch.full_like(tokens.starts, BASE)
        read = self._substrings(tokens) | self._given(sequences, tokens, one_character)
        states = self._matcher(read["form"], tokens, self._names) if self._matcher else {}
        codes = tokens.hashes.codes[tokens.starts]
        for name in self._names:
            if name not in read:
                column = states[name] if name in states else self._column(name, tokens, codes, read)
                read[name] = column if isinstance(column, tuple) else (column + _ZERO, one_character)
        values = codes.new_empty(len(self._names), 2, len(codes) + 2 * REACH * (len(tokens.edges) - 1))
        values[:, :, tokens.edges.unfold(0, 2, 1)[..., None] + self._around_edges] = self._padding
        halves = torch.stack([half for name in self._names for half in read[name]])
        return Columns(values.index_copy_(2, tokens.places, halves.unflatten(0, (-1, 2))), tokens.places)

    def _substrings(self, tokens: DeviceTokens) -> dict[str, Column]:
        """All the columns that are a part of the token's text, hashed at once."""
        if not self._span_names:
            return {}
        (from_end, shift, is_whole, width, needed), limit = self._spans, len(tokens.hashes.codes)
        starts = (tokens.starts + shift).addcmul_(from_end, tokens.lengths).clamp_(0, limit)
        ends = (starts + width).addcmul_(is_whole, tokens.lengths).clamp_(max=limit)
        fits = tokens.lengths >= needed
        hashes, powers = tokens.hashes(starts, ends, self._dialect.spelling)
        read = dict(zip(self._span_names, zip(hashes * fits, powers * fits)))
        if tokens.kinds is not None and "form" in read:
            standing_in = self._placeholders[:, tokens.kinds]
            read["form"] = _either(standing_in[1] != 0, (standing_in[0], standing_in[1]), read["form"])
        return read

    def _given(self, sequences: Sequences, tokens: DeviceTokens, one_character: Tensor) -> dict[str, Column]:
        wanted = set(self._names) & set(GIVEN)
        read = {"guide": self._labels(sequences.guide)} if "guide" in wanted else {}
        if sequences.words is None or not wanted:
            return read | ({"tag": self._labels(sequences.tags)} if "tag" in wanted else {})
        words = on_device(sequences.words, sequences.batch, self._device)
        starts, ends = words.starts, words.ends
        if shift := words.origin - tokens.origin:
            starts, ends = starts + shift, ends + shift
        owners = torch.searchsorted(starts[1:], tokens.starts, right=True)
        place = (1 + (tokens.starts == starts[owners])).add_(tokens.ends == ends[owners], alpha=2)
        hashes, powers = words.hashes(words.starts, words.ends)
        read |= {"place": (place, one_character), "word": (hashes[owners], powers[owners])}
        return read | ({"tag": self._labels(sequences.tags, owners)} if "tag" in wanted else {})

    def _labels(self, labels: Labels | None, owners: Tensor | slice = slice(None)) -> Column:
        assert labels is not None
        ids = upload_integers(labels.ids, self._device)[owners]
        hashes, powers = upload(label_hashes(labels.names), self._device)[:, ids]
        return hashes, powers

    def _column(self, name: str, tokens: DeviceTokens, codes: Tensor, read: Mapping[str, Column]) -> Column | Tensor:
        """A column, or the small numbers that it spells. ``codes`` has each token's first character."""
        match name:
            case "initial":
                is_ascii = (tokens.lengths > 0) & (codes >= 32) & (codes < 127)
                initial = tokens.hashes(tokens.starts, tokens.starts + 1, WIDENED)
                return _either(is_ascii, initial, tokens.hashes(tokens.starts, tokens.ends))
            case "length":
                return _decimal(tokens.lengths)
            case "size":
                return tokens.lengths.clamp(max=5)
            case "shape":
                return self._shape(tokens, codes)
            case "entry":
                assert self._lexicon is not None
                return self._lexicon(read["form"][0])
            case "bracket":
                category = self._class_of("type", codes)
                opens, closes = (category == FIRST_GENERAL_TYPE + each for each in (OPEN, CLOSE))
                return previous_value(codes * opens, opens | closes, tokens).masked_fill_(closes, 0)
            case "bias":
                return _empty_where(tokens.lengths >= 0)
            case "not_nul":
                return _empty_where(codes != 0)
            case "echo":
                return _empty_where(codes == codes.roll(2) * (tokens.numbers - 2 >= tokens.firsts))
        by_character = self._class_of(name, codes)
        if tokens.kinds is None:
            return by_character
        by_kind = self._class_table(name)[CODE_LIMIT:][tokens.kinds]
        return by_character.where(by_kind == 0, by_kind)

    def _class_table(self, name: str) -> Tensor:
        if name not in self._class_tables:
            table = listed_classes(self._classes[name]) if name in self._classes else built_in_classes(name)
            self._class_tables[name] = upload_integers(table, self._device)
        return self._class_tables[name]

    def _class_of(self, name: str, codes: Tensor) -> Tensor:
        return self._class_table(name)[codes.clamp(max=CODE_LIMIT - 1)]

    def _shape(self, tokens: DeviceTokens, first: Tensor) -> Tensor:
        codes, starts, ends, lengths = tokens.hashes.codes, tokens.starts, tokens.ends, tokens.lengths
        last = codes[ends - 1]
        repeats = (lengths >= 2) * ((first == codes[1:][starts]) + 2 * (last == codes[ends - 2]))
        repeats.add_((lengths >= 3) & (first == codes[2:][starts]), alpha=4)
        return repeats.add_(self._class_of("type", first), alpha=32 * 8).add_(self._class_of("type", last), alpha=8)


def _span_of(name: str) -> tuple[int, ...] | None:
    """For a column that is a part of the token's text: where it begins, how wide it is, and the length that it needs.

    The first two are each a multiple of the token's length, and a number of characters to add.
    """
    if name in ("form", "text"):
        return 0, 0, 1, 0, 0
    if not (found := re.fullmatch(r"(prefix|suffix|first|last)(\d+)", name)):
        return None
    size = int(found[2])
    begin = {"prefix": (0, 0), "first": (0, size - 1)}.get(found[1], (1, -size))
    return *begin, 0, size if found[1].endswith("fix") else 1, size


def _either(condition: Tensor, one: Column, other: Column) -> Column:
    return one[0].where(condition, other[0]), one[1].where(condition, other[1])


def _decimal(numbers: Tensor) -> Column:
    places = torch.arange(_MOST_DIGITS, device=numbers.device)[:, None]
    higher, powers = numbers // 10**places, torch.full_like(places, BASE).cumprod(0)
    digits = (higher % 10 + _ZERO) * torch.cat([torch.ones_like(places[:1]), powers[:-1]])
    is_written = (higher > 0) | (places == 0)
    return (digits * is_written).sum(0), powers[is_written.sum(0) - 1, 0]


def _empty_where(present: Tensor) -> Column:
    """The empty string, and elsewhere absent."""
    return torch.zeros_like(present, dtype=torch.int64), present.long()
