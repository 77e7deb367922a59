"""The PyTorch version of ``columns``, which documents each column. It never synchronises with the device."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.features.character_classes import CODE_LIMIT, FIRST_GENERAL_TYPE, built_in_classes, listed_classes
from ltptorch.features.columns import GIVEN, LEXICON_STATES, Columns, label_hashes, padding_symbols, placeholder_hashes
from ltptorch.features.device_tokens import DeviceTokens, StringTable, latest, on_device
from ltptorch.features.templates import REACH, WIDENED, Dialect
from ltptorch.native.hash_table import BASE
from ltptorch.native.transfer import upload, upload_integers
from ltptorch.text.characters import CLOSE, OPEN
from ltptorch.text.sequences import Sequences
from ltptorch.text.tokens import Labels

# A text of 100 million characters is past every limit.
_MOST_DIGITS = 8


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
        self._lexicon, self._match_lengths = lexicon, match_lengths
        self._placeholders = upload(placeholder_hashes(dialect).T, device)
        self._class_tables: dict[str, Tensor] = {}
        padding = np.zeros((len(names), 2, 2, REACH), np.int64)  # [columns, hash and power, before and after, places]
        if dialect.padded:
            padding += np.array([label_hashes(padding_symbols(name)) for name in names])[..., None]
        padding[:, 0] += np.arange(REACH) * dialect.numbered_padding
        self._padding = upload(padding.reshape(len(names), 2, 1, 2 * REACH), device)

    def __call__(self, sequences: Sequences) -> Columns:
        if len(sequences.tokens.starts) == 0:
            nothing = torch.zeros(0, dtype=torch.int64, device=self._device)
            return Columns(nothing.view(len(self._names), 2, 0), nothing)
        tokens = on_device(sequences.tokens, sequences.batch, self._device)
        read: dict[str, Tensor] = {}
        for name in self._names:
            if name in LEXICON_STATES and name not in read:
                assert self._lexicon is not None
                states = lexicon_states(read["form"], tokens, self._lexicon, *self._match_lengths)
                read |= {state: _small(states[state]) for state in self._names if state in states}
            elif name not in read:
                read[name] = self._given(name, sequences, tokens) if name in GIVEN else self._column(name, tokens, read)
        count, pads = len(tokens.bounds) - 1, torch.arange(REACH, device=self._device)
        places = torch.arange(len(tokens.starts), device=self._device) + REACH * (2 * tokens.sentences + 1)
        shifts = 2 * REACH * torch.arange(count, device=self._device)[:, None] + pads
        padded = torch.cat([tokens.bounds[:-1, None] + shifts, tokens.bounds[1:, None] + shifts + REACH], 1)
        values = places.new_empty(len(self._names), 2, len(places) + 2 * REACH * count)
        values[:, :, padded] = self._padding
        values[:, :, places] = torch.stack([read[name] for name in self._names])
        return Columns(values, places)

    def _given(self, name: str, sequences: Sequences, tokens: DeviceTokens) -> Tensor:
        if name == "guide":
            return self._labels(sequences.guide)
        if sequences.words is None:
            return self._labels(sequences.tags)
        words = on_device(sequences.words, sequences.batch, self._device)
        starts, ends = (edges + (tokens.origin - words.origin) for edges in (tokens.starts, tokens.ends))
        owners = torch.searchsorted(words.starts, starts, right=True) - 1
        if name == "place":
            places = 1 + (starts == words.starts[owners]) + 2 * (ends == words.ends[owners])
            return torch.stack([places, torch.full_like(places, BASE)])
        return (self._labels(sequences.tags) if name == "tag" else words.hashes(words.starts, words.ends))[:, owners]

    def _labels(self, labels: Labels | None) -> Tensor:
        assert labels is not None
        return upload(label_hashes(labels.names), self._device)[:, upload_integers(labels.ids, self._device)]

    def _column(self, name: str, tokens: DeviceTokens, read: Mapping[str, Tensor]) -> Tensor:
        hashes, starts, ends, spelling = tokens.hashes, tokens.starts, tokens.ends, self._dialect.spelling
        codes, lengths = hashes.codes, ends - starts
        stem = name.rstrip("0123456789")
        if stem in ("prefix", "suffix", "first", "last"):
            size = int(name[len(stem) :])
            begin = {"prefix": starts, "first": starts + size - 1}.get(stem, ends - size).clamp(0, len(codes) - size)
            return hashes(begin, begin + (size if stem.endswith("fix") else 1), spelling) * (lengths >= size)
        match name:
            case "form" if tokens.kinds is not None:
                standing_in = self._placeholders[:, tokens.kinds]
                return standing_in.where(standing_in[1] != 0, hashes(starts, ends, spelling))
            case "form" | "text":
                return hashes(starts, ends, spelling)
            case "initial":
                is_ascii = (lengths > 0) & (codes[starts] >= 32) & (codes[starts] < 127)
                return hashes(starts, starts + 1, WIDENED).where(is_ascii, hashes(starts, ends))
            case "length":
                return _decimal(lengths)
            case "size":
                return _small(lengths.clamp(max=5))
            case "shape":
                return _small(self._shape(codes, starts, ends))
            case "entry":
                assert self._lexicon is not None
                return _small(self._lexicon(read["form"][0]))
            case "bracket":
                return _small(self._open_brackets(tokens))
            case "bias":
                return _empty_where(lengths >= 0)
            case "not_nul":
                return _empty_where(codes[starts] != 0)
            case "echo":
                has_two_before = _numbers(tokens) - 2 >= tokens.bounds[tokens.sentences]
                return _empty_where(codes[starts] == codes[starts].roll(2) * has_two_before)
        by_character = self._class_of(name, codes[starts])
        by_kind = self._class_table(name)[
            CODE_LIMIT + (torch.zeros_like(starts) if tokens.kinds is None else tokens.kinds)
        ]
        return _small(by_character.where(by_kind == 0, by_kind))

    def _class_table(self, name: str) -> Tensor:
        if name not in self._class_tables:
            table = listed_classes(self._classes[name]) if name in self._classes else built_in_classes(name)
            self._class_tables[name] = upload(table, self._device)
        return self._class_tables[name]

    def _class_of(self, name: str, codes: Tensor) -> Tensor:
        return self._class_table(name)[codes.clamp(max=CODE_LIMIT - 1)].long()

    def _shape(self, codes: Tensor, starts: Tensor, ends: Tensor) -> Tensor:
        first, last, lengths = codes[starts], codes[ends - 1], ends - starts
        repeats = (lengths >= 2) * ((first == codes[starts + 1]) + 2 * (last == codes[ends - 2]))
        repeats = repeats + 4 * ((lengths >= 3) & (first == codes[starts + 2]))
        return (self._class_of("type", first) * 32 + self._class_of("type", last)) * 8 + repeats

    def _open_brackets(self, tokens: DeviceTokens) -> Tensor:
        codes = tokens.hashes.codes[tokens.starts]
        category = self._class_of("type", codes) - FIRST_GENERAL_TYPE
        closed = torch.maximum(latest(category == CLOSE), tokens.bounds[tokens.sentences])
        opened = functional.pad(latest(category == OPEN)[:-1], (1, 0), value=-1)
        return codes[opened] * (opened >= closed)


def _numbers(tokens: DeviceTokens) -> Tensor:
    return torch.arange(len(tokens.starts), device=tokens.starts.device)


def _small(numbers: Tensor) -> Tensor:
    """Each number as one character, which from 0 to 9 is its digit."""
    return torch.stack([numbers + ord("0") + 1, torch.full_like(numbers, BASE)])


def _decimal(numbers: Tensor) -> Tensor:
    value, power = _small(numbers % 10)
    for _ in range(_MOST_DIGITS - 1):
        numbers = numbers // 10
        value, power = value + _small(numbers % 10)[0] * power * (numbers > 0), power.where(numbers == 0, power * BASE)
    return torch.stack([value, power])


def _empty_where(present: Tensor) -> Tensor:
    """The empty string, and elsewhere absent."""
    return functional.pad(present.long()[None], (0, 0, 1, 0))


def lexicon_states(
    forms: Tensor, tokens: DeviceTokens, lexicon: StringTable, shortest: int, longest: int
) -> dict[str, Tensor]:
    """Each of the ``LEXICON_STATES``, as a number for each token. Longer words, and then later ones, win."""
    numbers, limits = _numbers(tokens), tokens.bounds[tokens.sentences + 1]
    begin, end, inside, begins, ends, cover, value, role = (torch.zeros_like(numbers) for _ in range(8))
    keys = torch.zeros_like(numbers)
    for length in range(1, longest + 1):
        following = forms.roll(1 - length, 1)
        keys = keys * following[1] + following[0]
        if length < shortest:
            continue
        starting = lexicon(keys) * (numbers + length <= limits)
        ending, shift = starting.roll(length - 1), 20 * min(max(length - 2, 0), 2)
        begin, end = begin.masked_fill(starting > 0, length), end.masked_fill(ending > 0, length)
        begins, ends = begins | starting << shift, ends | ending << shift
        first = latest(starting > 0)
        offset = (numbers - first).masked_fill(first < 0, length)
        is_covered = offset < length
        cover, value = cover.masked_fill(is_covered, length), starting[first].where(is_covered, value)
        role = ((offset > 0) + 2 * (offset < length - 1)).where(is_covered, role)
        inside = inside.masked_fill(functional.pad(offset[:-1] < length - 2, (1, 0)), length)
    earlier = functional.pad(latest(role == 1)[:-1], (1, 0), value=-1)
    later = len(numbers) - 1 - functional.pad(latest((role == 2).flip(0))[:-1], (1, 0), value=-1).flip(0)
    nearest = (
        value[earlier] * (earlier >= tokens.bounds[tokens.sentences]),
        value[later.clamp(max=len(numbers) - 1)] * (later < limits),
    )
    return dict(
        zip(LEXICON_STATES, (begin, end, inside, begins, ends, 4 * cover + role, 4 * value + role, role, *nearest))
    )
