"""An emission kernel specialised for the default segmenter's templates, through which nearly all text goes.

``ColumnReader`` and ``Emitter`` give the same scores for any templates, at several times the cost. Here characters,
types and lexicon states index their rows directly, and one look-up of two characters gives both their rows and what
the lexicon says of them.
"""

from typing import Any, NamedTuple

import numpy as np

from ltptorch.features.character_classes import CODE_LIMIT, built_in_classes
from ltptorch.features.columns import padding_symbols, placeholder_hashes, spelled_hash
from ltptorch.features.emit import merge_runs
from ltptorch.features.keys import table_range
from ltptorch.features.templates import DIALECTS, DIGITS_AS_ZERO, VALUE_MASK, pairs, window
from ltptorch.native import hash_table, simd
from ltptorch.native.hash_table import BASE, find, hash_string, home
from ltptorch.native.jit import Array, aligned_zeros, helper, kernel
from ltptorch.native.simd import at, prefetch, put
from ltptorch.text.lexicon import CONTINUES, Lexicon
from ltptorch.text.spans import offsets_of

_SHAPES = (
    pairs("form", -2, -1, 0, 1),
    ["form[0] cover[0]"],
    window("form", -2, -1, 0, 1, 2),
    ["type[-1] type[0] type[1]"],
    window("begins", -1, 0, 1),
    window("ends", -1, 0, 1),
    ["begin[0] end[0] inside[0]"],
)
SEGMENTER_TEMPLATES = tuple(each for shape in _SHAPES for each in shape)
SEGMENTER_MATCH_LENGTHS = (2, 6)

# The shapes in that order. The first three have hash tables, after which comes the lexicon's.
_PAIRS, _COVERS, _FORMS, _TYPES, _BEGINS, _ENDS, _LENGTHS = range(7)
_LEXICON = 3
# The rows of the plan.
_ROW_STARTS, _SLOT_STARTS, _PLACEHOLDERS, _PLACEHOLDER_POWERS = range(4)

_LABELS, _LONGEST, _PADDING = 4, 6, 2
# A hash below this, such as that of a single BMP character, indexes the form's rows directly.
_DIRECT = 0x10000
# A slot of the table of pairs holds CONTINUES, the lexicon's value, and above them the number of the rows.
_VALUE_BITS = 3
_ROW_SHIFT = _VALUE_BITS + 1
# The two symbols of padding are the last two types, and the last two states of the lexicon.
_TYPE_COUNT, _STATE_COUNT = 20, (1 << 3 * _VALUE_BITS) + 2
_BEFORE, _AFTER = map(hash_string, padding_symbols("form"))
_SEPARATOR = hash_string(DIALECTS["full"].separator)[0]
# Places handled at a time: enough for their cache misses to overlap, and few enough to stay in the nearest caches.
_CHUNK = 256


class SegmenterTables(NamedTuple):
    plan: Array
    slots: Array
    weights: Array
    types: Array


def segmenter_tables(keys: Array, weight: Array, lexicon: Lexicon) -> SegmenterTables | None:
    """The last arguments of ``emit_segmenter``, or ``None`` where the model is too large for its packed fields."""
    lexicon_keys, marks = lexicon
    ranges = iter(table_range(keys, number) for number in range(len(SEGMENTER_TEMPLATES)))
    parts = [[next(ranges) for _ in shape] for shape in _SHAPES]
    merged = [merge_runs([keys[part] & VALUE_MASK for part in shape]) for shape in parts]
    if marks.max(initial=0) >> _ROW_SHIFT or len(merged[_PAIRS][0]) >= hash_table.MAX_VALUE >> _ROW_SHIFT:
        return None

    # Where each of a shape's values has its rows. Row 0 is all zeros, and takes the values that cannot occur.
    numbers = [np.arange(1, len(hashes) + 1) for hashes, _ in merged[:_TYPES]]
    forms = merged[_FORMS][0]
    numbers[_FORMS] = np.where(forms < _DIRECT, forms, _DIRECT + np.cumsum(forms >= _DIRECT))
    sizes = [int(each.max(initial=_DIRECT * (shape == _FORMS))) + 1 for shape, each in enumerate(numbers)]
    for (hashes, _), possible in zip(merged[_TYPES:], _possible_values()):
        order = np.argsort(possible)
        nearest = order[np.searchsorted(possible[order], hashes).clip(max=len(order) - 1)]
        numbers.append(np.where(possible[nearest] == hashes, nearest, len(possible)))
        sizes.append(len(possible) + 1)
    row_starts = offsets_of([size * len(shape) for size, shape in zip(sizes, _SHAPES)])
    weights = aligned_zeros(row_starts[-1] * _LABELS, np.float32).reshape(-1, _LABELS)
    for start, shape, number, (_, entries) in zip(row_starts, parts, numbers, merged):
        for member, (part, entry) in enumerate(zip(shape, entries)):
            weights[start + number[entry] * len(shape) + member] = weight[part]

    first, second = _as_two_characters(lexicon_keys)
    twos = (np.minimum(first, second) > 0) & (np.maximum(first, second) <= 0x110000)
    opening_pairs = _joined(first[twos], second[twos], BASE) & VALUE_MASK
    # One longer key in ten million could pass for a pair, but hardly ever for a pair of common characters.
    longer = ~twos | (np.maximum(first, second) > _DIRECT)
    contents = (
        (np.append(merged[_PAIRS][0], opening_pairs), np.append(numbers[_PAIRS] << _ROW_SHIFT, marks[twos])),
        (merged[_COVERS][0], numbers[_COVERS]),
        (forms[forms >= _DIRECT], numbers[_FORMS][forms >= _DIRECT] - _DIRECT),
        (lexicon_keys[longer], marks[longer]),
    )
    slot_starts = offsets_of([hash_table.table_size(len(each)) for each, _ in contents])
    slots = aligned_zeros(slot_starts[-1], np.int64)
    for start, end, content in zip(slot_starts, slot_starts[1:], contents):
        hash_table.fill(slots[start:end], *content)

    plan = np.zeros((4, len(row_starts)), np.int64)
    for row, cells in enumerate((row_starts * _LABELS, slot_starts, *placeholder_hashes(DIALECTS["full"]).T)):
        plan[row, : len(cells)] = cells
    return SegmenterTables(plan, slots, weights, built_in_classes("type"))


def _as_two_characters(hashes: Array) -> tuple[Array, Array]:
    """Solve ``hash = first * BASE + second``. Both are code points plus 1 if the hash is of two characters.

    ``BASE`` is the golden ratio of 2**64, so its product with a large Fibonacci number is small. Multiplying the hash
    by that number then gives ``first`` times the small product, and too little else to change the quotient.
    """
    fibonacci = np.array([1_346_269])
    first = np.rint(hashes * fibonacci / (BASE * fibonacci)).astype(np.int64)
    return first, hashes - first * BASE


def _joined(left: Any, right: Any, right_power: Any) -> Any:
    return (left * BASE + _SEPARATOR) * right_power + right


def _possible_values() -> list[Array]:
    """For each shape that is indexed directly, the hash that each index stands for."""

    def column(numbers: Array) -> Array:
        small = np.stack([numbers + ord("0") + 1, np.full_like(numbers, BASE)], 1)
        return np.concatenate([small, [_BEFORE, _AFTER]])

    def triples(values: Array) -> Array:
        hashes, powers = values.T
        return _joined(_joined(hashes[:, None], hashes, powers)[..., None], hashes, powers).ravel()

    states = sum(digit << 20 * place for place, digit in enumerate(np.indices([1 << _VALUE_BITS] * 3)[::-1]))
    packed = column(np.ravel(states))[:, 0]
    types, lengths = column(np.arange(_TYPE_COUNT - 2)), column(np.arange(_LONGEST + 1))[:-2]
    return [each & VALUE_MASK for each in (triples(types), packed, packed, triples(lengths))]


# The fields of a place. Its rows replace the keys from which they were found.
_HASH, _POWER, _TYPE, _FORM, _PAIR, _COVER, _BEGUN, _ENDED, _BEGIN, _END, _INSIDE = range(11)
_FIELDS = 11


@helper
def _find(plan: Array, slots: Array, which: int, key: int) -> int:
    start = plan[_SLOT_STARTS, which]
    return find(slots, start, plan[_SLOT_STARTS, which + 1] - start, key)


@helper
def _expect(plan: Array, slots: Array, which: int, key: int) -> None:
    start = plan[_SLOT_STARTS, which]
    prefetch(slots, start + home(key, plan[_SLOT_STARTS, which + 1] - start))


@helper
def _lay(places: Array, place: int, value: int, power: int, kind: int, plan: Array, slots: Array) -> int:
    """Write a unit's form and type, and the key of the pair that it ends. Returns the next place."""
    form = value if 0 <= value < _DIRECT else _DIRECT + _find(plan, slots, _FORMS, value & VALUE_MASK)
    put(places, place + _HASH, value)
    put(places, place + _POWER, power)
    put(places, place + _TYPE, kind)
    put(places, place + _FORM, plan[_ROW_STARTS, _FORMS] + form * 5 * _LABELS)
    pair = ((at(places, place - _FIELDS + _HASH) * BASE + _SEPARATOR) * power + value) & VALUE_MASK
    put(places, place - _FIELDS + _PAIR, pair)
    _expect(plan, slots, _PAIRS, pair)
    return place + _FIELDS


@helper
def _match_pairs(places: Array, stop: int, alive: Array, plan: Array, slots: Array, weights: Array) -> int:
    """Find each pair's rows and its word. Returns how many places, listed in ``alive``, begin a longer word."""
    count = before = 0
    for place in range(_FIELDS, stop - _FIELDS, _FIELDS):
        found = _find(plan, slots, _PAIRS, at(places, place + _PAIR))
        row = (found >> _ROW_SHIFT) * 4 * _LABELS
        prefetch(weights, row)
        prefetch(weights, at(places, place + _FORM))
        prefetch(weights, at(places, place + _FORM) + 4 * _LABELS)
        power = at(places, place + _FIELDS + _POWER)
        key = at(places, place + _HASH) * power + at(places, place + _FIELDS + _HASH)
        if power != BASE or at(places, place + _POWER) != BASE:
            inside = max(at(places, place + _TYPE), at(places, place + _FIELDS + _TYPE)) < _TYPE_COUNT - 2
            found = _find(plan, slots, _LEXICON, key) if inside else 0
        value = found >> 1 & (1 << _VALUE_BITS) - 1
        begins, ends = np.int64(value > 0), np.int64(before > 0)
        put(places, place + _PAIR, row)
        put(places, place + _BEGUN, value)
        put(places, place + _ENDED, before)
        put(places, place + _BEGIN, 2 * begins)
        put(places, place + _END, 2 * ends)
        put(places, place + _INSIDE, 0)
        put(places, place + _COVER, max((4 * 2 + 2) * begins, (4 * 2 + 1) * ends))
        put(alive, 2 * count, place)
        put(alive, 2 * count + 1, key)
        count, before = count + (found & CONTINUES), value
    return count


@helper
def _match_longer(places: Array, alive: Array, count: int, plan: Array, slots: Array) -> None:
    for length in range(3, _LONGEST + 1):
        span = (length - 1) * _FIELDS
        for index in range(count):
            last = at(alive, 2 * index) + span
            key = at(alive, 2 * index + 1) * at(places, last + _POWER) + at(places, last + _HASH)
            put(alive, 2 * index + 1, key)
            _expect(plan, slots, _LEXICON, key)
        tried, count = count, 0
        for index in range(tried):
            first, key = at(alive, 2 * index), at(alive, 2 * index + 1)
            last = first + span
            found = _find(plan, slots, _LEXICON, key) * (at(places, last + _TYPE) < _TYPE_COUNT - 2)
            put(alive, 2 * count, first)
            put(alive, 2 * count + 1, key)
            count += found & CONTINUES
            if found > CONTINUES:
                packed = found >> 1 << _VALUE_BITS * min(length - 2, 2)
                put(places, first + _BEGUN, at(places, first + _BEGUN) | packed)
                put(places, last + _ENDED, at(places, last + _ENDED) | packed)
                put(places, first + _BEGIN, length)
                put(places, last + _END, length)
                put(places, first + _COVER, 4 * length + 2)
                put(places, last + _COVER, 4 * length + 1)
                for place in range(first + _FIELDS, last, _FIELDS):
                    put(places, place + _INSIDE, length)
                    put(places, place + _COVER, 4 * length + 3)


@helper
def _find_covers(places: Array, stop: int, plan: Array, slots: Array, weights: Array) -> None:
    for place in range(_FIELDS, stop - _FIELDS, _FIELDS):
        key = ((at(places, place + _HASH) * BASE + _SEPARATOR) * BASE + at(places, place + _COVER) + 49) & VALUE_MASK
        put(places, place + _COVER, key)
        _expect(plan, slots, _COVERS, key)
    for place in range(_FIELDS, stop - _FIELDS, _FIELDS):
        row = plan[_ROW_STARTS, _COVERS] + _find(plan, slots, _COVERS, at(places, place + _COVER)) * _LABELS
        put(places, place + _COVER, row)
        prefetch(weights, row)


@helper
def _score(places: Array, place: int, plan: Array, weights: Array) -> Any:
    """The rows of one place, added in the order of the templates."""
    total = simd.load(weights, at(places, place - 2 * _FIELDS + _PAIR), _LABELS)
    for member in range(1, 4):
        row = at(places, place + (member - 2) * _FIELDS + _PAIR)
        total = simd.add(total, simd.load(weights, row + member * _LABELS, _LABELS))
    total = simd.add(total, simd.load(weights, at(places, place + _COVER), _LABELS))
    for member in range(5):
        row = at(places, place + (member - 2) * _FIELDS + _FORM)
        total = simd.add(total, simd.load(weights, row + member * _LABELS, _LABELS))
    types = lengths = 0
    for member in range(3):
        types = types * _TYPE_COUNT + at(places, place + (member - 1) * _FIELDS + _TYPE)
        lengths = lengths * (_LONGEST + 1) + at(places, place + _BEGIN + member)
    total = simd.add(total, simd.load(weights, plan[_ROW_STARTS, _TYPES] + types * _LABELS, _LABELS))
    for side in range(2):
        for member in range(3):
            row = 3 * at(places, place + (member - 1) * _FIELDS + _BEGUN + side) + member
            total = simd.add(total, simd.load(weights, plan[_ROW_STARTS, _BEGINS + side] + row * _LABELS, _LABELS))
    return simd.add(total, simd.load(weights, plan[_ROW_STARTS, _LENGTHS] + lengths * _LABELS, _LABELS))


@kernel
def emit_segmenter(
    codes: Array,
    starts: Array,
    ends: Array,
    bounds: Array,
    kinds: Array,
    plan: Array,
    slots: Array,
    weights: Array,
    types: Array,
) -> Array:
    """``[units, 4]``. Whole sentences are laid between their padding until they fill a chunk, and then scored."""
    longest = 0
    for sentence in range(len(bounds) - 1):
        longest = max(longest, bounds[sentence + 1] - bounds[sentence])
    room = _CHUNK + longest + 2 * _PADDING + 1
    emissions = np.empty((len(starts), _LABELS), np.float32)
    places, alive = np.empty(room * _FIELDS, np.int64), np.empty(2 * room, np.int64)
    places[_HASH], first, stop = 0, 0, _FIELDS
    for sentence in range(len(bounds) - 1):
        for unit in range(bounds[sentence] - _PADDING, bounds[sentence + 1] + _PADDING):
            if unit < bounds[sentence]:
                value, power, kind = _BEFORE[0], _BEFORE[1], _TYPE_COUNT - 2
            elif unit >= bounds[sentence + 1]:
                value, power, kind = _AFTER[0], _AFTER[1], _TYPE_COUNT - 1
            else:
                start, end, code = at(starts, unit), at(ends, unit), at(codes, at(starts, unit))
                value, power, kind = code + 1, BASE, at(types, min(code, CODE_LIMIT - 1))
                if at(kinds, unit):
                    value, power = plan[_PLACEHOLDERS, kinds[unit]], plan[_PLACEHOLDER_POWERS, kinds[unit]]
                elif end > start + 1:
                    value, power = spelled_hash(codes, start, end, DIGITS_AS_ZERO)
            stop = _lay(places, stop, value, power, kind, plan, slots)
        if stop < _CHUNK * _FIELDS and sentence < len(bounds) - 2:
            continue
        _match_longer(places, alive, _match_pairs(places, stop, alive, plan, slots, weights), plan, slots)
        _find_covers(places, stop, plan, slots, weights)
        place = (1 + _PADDING) * _FIELDS
        for laid in range(first, sentence + 1):
            after = place + (bounds[laid + 1] - bounds[laid]) * _FIELDS
            for field in (_BEGUN, _ENDED):
                places[place - _FIELDS + field], places[after + field] = _STATE_COUNT - 2, _STATE_COUNT - 1
            for unit in range(bounds[laid], bounds[laid + 1]):
                simd.store(emissions, unit * _LABELS, _score(places, place, plan, weights))
                place += _FIELDS
            place += 2 * _PADDING * _FIELDS
        first, stop = sentence + 1, _FIELDS
    return emissions
