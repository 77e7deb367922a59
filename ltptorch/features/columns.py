"""The columns that templates read: for each token, short strings as (hash, power) pairs.

| column | value |
| --- | --- |
| ``form``; ``text`` | the token, or the placeholder of its kind; always the token |
| ``initial`` | what LTP 3's parser reads: the token, but only the first character if that is ASCII |
| ``prefixN``, ``suffixN``; ``firstN``, ``lastN`` | N characters from that end; the Nth alone. Absent if too short |
| ``length``; ``size`` | characters, in decimal; the same up to 5 |
| ``shape`` | the types of the first and the last character, and how characters repeat |
| ``begin``, ``end``, ``inside`` | tokens in the longest lexicon word that begins, ends or goes on here |
| ``begins``, ``ends`` | the lexicon's values for the words of 2, 3 and more tokens that begin or end here |
| ``cover`` | the length of the longest lexicon word over this token, with the token's place in it |
| ``covering`` | the lexicon's value for that word, with the token's place in it |
| ``role`` | the token's place in that word alone |
| ``earlier``, ``later`` | the lexicon's value for the nearest such word that ends before, or begins after, the token |
| ``bracket`` | the bracket or quotation mark that is open here |
| ``entry`` | the lexicon's value for the token |
| ``bias``; ``not_nul``; ``echo`` | empty; empty unless the token is NUL; empty if it repeats the last but one |
| ``tag``, ``word``, ``place``, ``guide`` | the tag; a unit's word; its place in that; another model's label |

Any other name is a table of character classes.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ltptorch.features.character_classes import CODE_LIMIT, FIRST_GENERAL_TYPE, built_in_classes, listed_classes
from ltptorch.features.templates import DIGITS_AS_ZERO, REACH, WIDENED, Dialect
from ltptorch.native.hash_table import BASE, extend, find, hash_string, home
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.native.simd import at, prefetch
from ltptorch.text.characters import CLOSE, KIND_COUNT, OPEN
from ltptorch.text.lexicon import CONTINUES
from ltptorch.text.sequences import Sequences

GIVEN = ("tag", "word", "place", "guide")
_NOTHING_GIVEN = np.zeros((0, 2, 0), np.int64)
NO_LEXICON = np.zeros(8, np.int64)

LEXICON_STATES = ("begin", "end", "inside", "begins", "ends", "cover", "covering", "role", "earlier", "later")
_BEGIN, _END, _INSIDE, _BEGINS, _ENDS, _COVER, _COVERING, _ROLE, _EARLIER, _LATER = range(10)
_STATE_COUNT = len(LEXICON_STATES)
_NAMES: tuple[str, ...] = ("form", "text", "initial", "prefix", "suffix", "first", "last")
_FORM, _TEXT, _INITIAL, _PREFIX, _SUFFIX, _FIRST, _LAST = range(7)
_NAMES += ("length", "size", "shape", "entry", "bias", "not_nul", "echo", "bracket")
_LENGTH, _SIZE, _SHAPE, _ENTRY, _BIAS, _NOT_NUL, _ECHO, _BRACKET = range(7, 15)
_STATE, _CLASS, _GIVEN = range(15, 18)


class Columns(NamedTuple):
    """Sentences laid end to end, each between ``REACH`` places of padding, so that no reader tests for an edge.

    The compiled reader gives arrays, and its twin in ``tensor_columns`` gives tensors.
    """

    values: Any
    """``[columns, 2, places]``: hash and power. A power of 0 marks a value that is absent."""
    places: Any
    """``[tokens]``: where each token lies."""


def padding_symbols(column: str) -> tuple[str, str]:
    letter = {"tag": "p", "ltp3_type": "t"}.get(column, "s")
    return f"_bo{letter}_", f"_eo{letter}_"


def placeholder_hashes(dialect: Dialect) -> Array:
    """``[kinds, 2]``: the hash and power of each kind's placeholder, and zeros where it has none."""
    forms = dialect.placeholders
    return np.array([hash_string(forms[kind]) if kind in forms else (0, 0) for kind in range(KIND_COUNT)], np.int64)


class ColumnReader:
    """Reads the named columns, of which the first is ``form`` if any needs the lexicon."""

    def __init__(
        self,
        names: Sequence[str],
        dialect: Dialect,
        classes: Mapping[str, Sequence[str]],
        lexicon: Array = NO_LEXICON,
        match_lengths: Sequence[int] = (1, 0),
    ) -> None:
        tables, specs = [built_in_classes("type")], []
        for name in names:
            stem, number = re.fullmatch(r"(.*?)(\d*)", name).groups()  # type: ignore[union-attr]
            if name in GIVEN:
                operation = _GIVEN, GIVEN.index(name)
            elif name in LEXICON_STATES:
                operation = _STATE, LEXICON_STATES.index(name)
            elif stem in _NAMES:
                operation = _NAMES.index(stem), int(number or 0)
            else:
                operation = _CLASS, len(tables)
                tables.append(listed_classes(classes[name]) if name in classes else built_in_classes(name))
            before, after = map(hash_string, padding_symbols(name)) if dialect.padded else ((0, 0), (0, 0))
            specs.append([*operation, *before, *after, dialect.numbered_padding])
        self._reading = (np.array(specs, np.int64), placeholder_hashes(dialect), np.stack(tables), dialect.spelling)
        self._lexicon = lexicon
        self._match_lengths = tuple(match_lengths) if set(names) & set(LEXICON_STATES) else None

    def __call__(self, sequences: Sequences) -> Columns:
        tokens = sequences.tokens
        values, places = _read(*tokens, _given_columns(sequences), *self._reading, self._lexicon)
        if self._match_lengths:
            _match(values, places, tokens.bounds, self._reading[0], self._lexicon, *self._match_lengths)
        return Columns(values, places)


# Where tags are given a sentence at a time, each call has other names, but they are drawn from few.
_label_hash = lru_cache(maxsize=1024)(hash_string)


@lru_cache(maxsize=64)
def label_hashes(names: tuple[str, ...]) -> Array:
    """``[2, names]``: each one's hash and power."""
    return np.array(list(map(_label_hash, names)), np.int64).reshape(-1, 2).T.copy()


def _given_columns(sequences: Sequences) -> Array:
    """``[len(GIVEN) or fewer, 2, tokens]``."""
    _, units, tags, words, guide, _, _ = sequences
    if words is None:
        return _NOTHING_GIVEN if tags is None else label_hashes(tags.names).take(tags.ids, 1)[None]
    no_labels = np.zeros((2, 0), np.int64)
    by_word, by_unit = (
        no_labels if each is None else label_hashes(each.names).take(each.ids, 1) for each in (tags, guide)
    )
    return _given_to_units(units.starts, units.ends, words.starts, words.ends, words.spans.hashes(), by_word, by_unit)


@kernel
def _given_to_units(
    starts: Array, ends: Array, word_starts: Array, word_ends: Array, words: Array, tags: Array, guide: Array
) -> Array:
    given, word = np.empty((len(GIVEN), 2, len(starts)), np.int64), 0
    for unit in range(len(starts)):
        word += word + 1 < len(word_starts) and at(word_starts, word + 1) <= starts[unit]
        while word + 1 < len(word_starts) and at(word_starts, word + 1) <= starts[unit]:  # Past words with no unit.
            word += 1
        for half in range(2):
            given[0, half, unit] = at(tags, half * tags.shape[1] + word) if tags.shape[1] else 0
            given[1, half, unit] = at(words, half * words.shape[1] + word)
            given[3, half, unit] = guide[half, unit] if guide.shape[1] else 0
        place = 1 + (starts[unit] == at(word_starts, word)) + 2 * (ends[unit] == at(word_ends, word))
        given[2, 0, unit], given[2, 1, unit] = place, BASE
    return given


@helper
def spelled_hash(codes: Array, start: int, end: int, spelling: int) -> tuple[int, int]:
    value, power = 0, 1
    while start < end:
        code = np.int64(at(codes, start))
        if code < 127:
            if spelling == WIDENED and code >= 32:
                code += 0xFEE0 if code > 32 else 0x3000 - 32
            elif spelling == DIGITS_AS_ZERO and 48 <= code <= 57:
                code = np.int64(48)
        value, power = extend(value, code), power * BASE  # type: ignore[arg-type]
        start += 1
    return value, power


@helper
def _small(number: int) -> tuple[int, int]:
    """A number as one character, which from 0 to 9 is its digit."""
    return extend(0, 48 + number), BASE


@helper
def _decimal(number: int) -> tuple[int, int]:
    value, power = 0, 1
    while number > 0 or power == 1:
        value, power, number = value + (49 + number % 10) * power, power * BASE, number // 10
    return value, power


@helper
def _shape(codes: Array, start: int, end: int, classes: Array) -> int:
    repeats = 0
    if end - start >= 2:
        repeats = (codes[start] == codes[start + 1]) + 2 * (codes[end - 1] == codes[end - 2])
    if end - start >= 3:
        repeats += 4 * (codes[start] == codes[start + 2])
    first, last = classes[0, min(codes[start], CODE_LIMIT - 1)], classes[0, min(codes[end - 1], CODE_LIMIT - 1)]
    return (np.int64(first) * 32 + last) * 8 + repeats  # type: ignore[no-any-return]


@kernel
def _read(
    codes: Array,
    starts: Array,
    ends: Array,
    bounds: Array,
    kinds: Array,
    given: Array,
    specs: Array,
    placeholders: Array,
    classes: Array,
    spelling: int,
    lexicon: Array,
) -> tuple[Array, Array]:
    # Extra places at the end keep a template that starts in the last padding from reading out of bounds.
    size = len(starts) + 2 * REACH * len(bounds)
    values, places = np.empty((len(specs), 2, size), np.int64), np.empty(len(starts), np.int64)
    for column in range(len(specs)):
        operation, number = specs[column, 0], specs[column, 1]
        hashes, powers = values[column, 0], values[column, 1]
        place = opened = 0
        for sentence in range(len(bounds) - 1):
            for pad in range(REACH):
                hashes[place], powers[place] = specs[column, 2] + pad * specs[column, 6], specs[column, 3]
                place += 1
            if operation != _STATE:
                for token in range(bounds[sentence], bounds[sentence + 1]):
                    start, end = at(starts, token), at(ends, token)
                    kind = at(kinds, token) if len(kinds) else 0
                    value, power = 0, 0
                    if operation == _FORM and placeholders[kind, 1]:
                        value, power = placeholders[kind, 0], placeholders[kind, 1]
                    elif operation <= _LAST:
                        if operation == _INITIAL:
                            end = start + 1 if start < end and 32 <= codes[start] < 127 else end
                            value, power = spelled_hash(codes, start, end, WIDENED if end == start + 1 else 0)
                        elif end - start >= number:
                            if operation == _PREFIX or operation == _FIRST:
                                start, end = start + (number - 1) * (operation == _FIRST), start + number
                            elif operation == _SUFFIX or operation == _LAST:
                                start, end = end - number, end - (number - 1) * (operation == _LAST)
                            value, power = spelled_hash(codes, start, end, spelling)
                    elif operation == _CLASS:
                        by_kind = classes[number, CODE_LIMIT + kind]
                        value, power = _small(by_kind or classes[number, min(codes[start], CODE_LIMIT - 1)])
                    elif operation == _GIVEN:
                        value, power = given[number, 0, token], given[number, 1, token]
                    elif operation == _LENGTH or operation == _SIZE:
                        value, power = _decimal(end - start if operation == _LENGTH else min(end - start, 5))
                    elif operation == _SHAPE:
                        value, power = _small(_shape(codes, start, end, classes))
                    elif operation == _ENTRY:
                        value, power = _small(find(lexicon, 0, len(lexicon), values[0, 0, place]) >> 1)
                    elif operation == _BRACKET:
                        category = classes[0, min(codes[start], CODE_LIMIT - 1)] - FIRST_GENERAL_TYPE
                        opened = 0 if category == CLOSE or token == bounds[sentence] else opened
                        value, power = _small(opened)
                        opened = np.int64(codes[start]) if category == OPEN else opened  # type: ignore[assignment]
                    elif operation == _ECHO:
                        power = 1 * (codes[start] == (codes[starts[token - 2]] if token - 2 >= bounds[sentence] else 0))
                    else:
                        power = 1 * (operation == _BIAS or codes[start] != 0)
                    hashes[place], powers[place], places[token] = value, power, place
                    place += 1
            place = bounds[sentence + 1] + REACH * (2 * sentence + 1)
            for pad in range(REACH):
                hashes[place], powers[place] = specs[column, 4] + pad * specs[column, 6], specs[column, 5]
                place += 1
        for tail in range(place, size):
            hashes[tail], powers[tail] = 0, 0
    return values, places


@kernel
def _match(
    values: Array, places: Array, bounds: Array, specs: Array, lexicon: Array, shortest: int, longest: int
) -> None:
    """Fill the lexicon columns. Matches at all starts are extended in step, so that their cache misses overlap."""
    room = 0
    for sentence in range(len(bounds) - 1):
        room = max(room, bounds[sentence + 1] - bounds[sentence])
    states, alive, keys = np.empty((room, _STATE_COUNT), np.int64), np.empty(room, np.int64), np.empty(room, np.int64)
    for sentence in range(len(bounds) - 1):
        count = size = bounds[sentence + 1] - bounds[sentence]
        origin = places[bounds[sentence]] if size else 0
        for token in range(size):
            alive[token], keys[token] = token, 0
            for state in range(_STATE_COUNT):
                states[token, state] = 0
        for length in range(1, longest + 1):
            while count and alive[count - 1] + length > size:
                count -= 1
            for index in range(count):
                place = origin + at(alive, index) + length - 1
                keys[index] = at(keys, index) * values[0, 1, place] + values[0, 0, place]
                if length >= shortest:
                    prefetch(lexicon, home(at(keys, index), len(lexicon)))
            if length < shortest:
                continue
            tried, count = count, 0
            for index in range(tried):
                first, key = at(alive, index), at(keys, index)
                value = find(lexicon, 0, len(lexicon), key)
                alive[count], keys[count] = first, key
                count += value & CONTINUES
                if value > CONTINUES:
                    last, packed = first + length - 1, value >> 1 << 20 * min(max(length - 2, 0), 2)
                    states[first, _BEGIN] = states[last, _END] = length
                    states[first, _BEGINS] |= packed
                    states[last, _ENDS] |= packed
                    for token in range(first, last + 1):
                        role = 1 * (token > first) + 2 * (token < last)
                        states[token, _COVER], states[token, _COVERING] = 4 * length + role, 4 * (value >> 1) + role
                        states[token, _ROLE] = role
                        states[token, _INSIDE] = length if role == 3 else states[token, _INSIDE]
        for side in range(2):
            nearest = 0
            for step in range(size):
                token = size - 1 - step if side else step
                states[token, _EARLIER + side] = nearest
                if states[token, _ROLE] == 1 + side:
                    nearest = states[token, _COVERING] >> 2
        for column in range(len(specs)):
            if specs[column, 0] == _STATE:
                for token in range(size):
                    values[column, 0, origin + token], values[column, 1, origin + token] = _small(
                        states[token, specs[column, 1]]
                    )
