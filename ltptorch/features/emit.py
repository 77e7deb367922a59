"""Emission scores from hashed features, compiled for the CPU.

Templates of one shape, such as ``form[-2]`` to ``form[2]``, see the same values at different times. Their rows are laid
side by side under one table entry, so each value is looked up once and its rows come in a few adjacent cache lines.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import DTypeLike

from ltptorch.features.keys import TemplateSet, table_range
from ltptorch.features.templates import REACH, VALUE_MASK
from ltptorch.native import hash_table, simd
from ltptorch.native.hash_table import find, home
from ltptorch.native.jit import CACHE_LINE, Array, aligned_zeros, kernel
from ltptorch.native.simd import at, prefetch
from ltptorch.text.spans import offsets_of

# Places handled at a time. Their keys and rows stay in the nearest caches between the three passes.
_BLOCK = 128
_SPAN = _BLOCK + 2 * REACH
# A table of no more slots than this stays in the cache, and is not prefetched.
_SMALL_TABLE = 2048
# This many rows of weights are enough to find their step in, and few enough to need little memory.
_SAMPLE = 1 << 13


class Emitter:
    """A chain's weights, laid out for the CPU. Emissions come padded to ``lanes`` labels."""

    def __init__(
        self, templates: TemplateSet, keys: Array, weight: Array, dtype: DTypeLike, no_feature_score: float | None
    ) -> None:
        labels = weight.shape[1]
        weight, step = _as_levels(weight) if weight.dtype == dtype == np.float32 else (weight, 1.0)
        stored = np.int8 if weight.dtype == np.int8 else dtype
        # Counting the features found takes a lane of its own.
        self.lanes = lanes = simd.padded_width(labels + (no_feature_score is not None))
        shapes: dict[tuple[tuple[str, int], ...], list[int]] = {}
        for number, template in enumerate(templates.templates):
            shapes.setdefault(template.shape, []).append(number)
        rows = [table_range(keys, templates.tables.index(template.table)) for template in templates.templates]
        hashes = [keys[part] & VALUE_MASK for part in rows]
        merged = [merge_runs([hashes[number] for number in members]) for members in shapes.values()]

        strides = [len(members) * lanes for members in shapes.values()]
        line = CACHE_LINE // np.dtype(stored).itemsize
        # Entry 0 of each shape is all zeros, and stands for every unknown value.
        row_starts = offsets_of(
            [-(-(len(each) + 1) * stride // line) * line for (each, _), stride in zip(merged, strides)]
        )
        slot_starts = offsets_of([hash_table.table_size(len(each)) for each, _ in merged])
        weights, slots = aligned_zeros(row_starts[-1], stored), aligned_zeros(slot_starts[-1], np.int64)
        plan, parts = [], list[list[int]]()
        reads = np.zeros((len(templates.templates), 2), np.int64)
        for index, ((shape, members), (values, entries)) in enumerate(zip(shapes.items(), merged)):
            hash_table.fill(slots[slot_starts[index] : slot_starts[index + 1]], values, np.arange(1, len(values) + 1))
            side_by_side = weights[row_starts[index] :][: (len(values) + 1) * strides[index]].reshape(
                -1, len(members), lanes
            )
            for member, number in enumerate(members):
                side_by_side[entries[member] + 1, member, :labels] = weight[rows[number]]
                if no_feature_score is not None:
                    side_by_side[entries[member] + 1, member, labels] = 1
                reads[number] = index * _SPAN + REACH + templates.templates[number].anchor, member * lanes
            size = slot_starts[index + 1] - slot_starts[index]
            plan.append(
                [len(parts), len(parts) + len(shape), slot_starts[index], size, row_starts[index], strides[index]]
            )
            parts += [[templates.columns.index(name), offset] for name, offset in shape]
        counter = -1 if no_feature_score is None else labels
        self._kernel = _emit_kernel(lanes)
        self._tables = (
            np.array(plan),
            np.array(parts),
            reads,
            slots,
            weights,
            np.array([step], dtype),
            *templates.separator,
            counter,
            no_feature_score or 0.0,
        )

    def __call__(self, values: Array, places: Array) -> Array:
        """From the arrays of ``Columns`` to ``[tokens, lanes]``, summed in the order of the templates."""
        return self._kernel(values, places, *self._tables)


def _as_levels(weight: Array) -> tuple[Array, float]:
    """A compact checkpoint's weights are multiples of one step. As 8-bit levels, far more of them stay in the caches.

    Any other weights are returned as they are.
    """
    sizes = np.abs(weight[:: len(weight) // _SAMPLE + 1])
    step, levels = sizes.min(where=sizes > 0, initial=1e30), np.empty(weight.shape, np.int8)
    for first in range(0, len(weight), _SAMPLE):
        part = slice(first, first + _SAMPLE)
        levels[part] = np.rint(weight[part].clip(-127 * step, 127 * step) / step)
        if not np.array_equal(levels[part] * step, weight[part]):
            return weight, 1.0
    return levels, step


def merge_runs(runs: list[Array]) -> tuple[Array, list[Array]]:
    """The union of sorted runs, and where each run's members lie in it."""
    if len(runs) == 1:
        return runs[0], [np.arange(len(runs[0]))]
    values = np.concatenate(runs)
    order = np.argsort(values, kind="stable")
    values = values[order]
    is_new = np.diff(values, prepend=-1) != 0
    entries = np.empty_like(order)
    entries[order] = np.cumsum(is_new) - 1
    return values[is_new], np.split(entries, np.cumsum([len(run) for run in runs[:-1]]))


@cache
def _emit_kernel(lanes: int) -> Callable[..., Array]:
    @kernel
    def emit(
        values: Array,
        places: Array,
        plan: Array,
        parts: Array,
        reads: Array,
        slots: Array,
        weights: Array,
        step: Array,
        separator: int,
        separator_power: int,
        counter: int,
        no_feature_score: float,
    ) -> Array:
        emissions = np.empty((len(places), lanes), step.dtype)
        found, presence = np.empty((len(plan), _SPAN), np.int64), np.empty(_SPAN, np.int64)
        size, line = values.shape[2], CACHE_LINE // weights.itemsize
        token = 0
        while token < len(places):
            origin = places[token] - REACH
            count = min(_SPAN, places[-1] + REACH + 1 - origin)
            for shape in range(len(plan)):
                start = 2 * parts[plan[shape, 0], 0] * size + origin + parts[plan[shape, 0], 1]
                for index in range(count):
                    found[shape, index], presence[index] = at(values, start + index), at(values, start + size + index)
                for part in range(plan[shape, 0] + 1, plan[shape, 1]):
                    start = 2 * parts[part, 0] * size + origin + parts[part, 1]
                    for index in range(count):
                        joined, power = (
                            found[shape, index] * separator_power + separator,
                            at(values, start + size + index),
                        )
                        found[shape, index] = joined * power + at(values, start + index)
                        presence[index] &= power  # Every power but the absent one is odd.
                for index in range(count):
                    found[shape, index] = found[shape, index] & VALUE_MASK if presence[index] else -1
                if plan[shape, 3] > _SMALL_TABLE:
                    for index in range(count):
                        prefetch(slots, plan[shape, 2] + home(found[shape, index], plan[shape, 3]))
            for shape in range(len(plan)):
                slot_start, slot_count = plan[shape, 2], plan[shape, 3]
                row_start, stride = plan[shape, 4], plan[shape, 5]
                last_key, row = -1, row_start
                for index in range(count):
                    key = found[shape, index]
                    # Many values, such as the open bracket, stay the same for long runs.
                    if key != last_key:
                        last_key, row = (
                            key,
                            row_start + (find(slots, slot_start, slot_count, key) if key >= 0 else 0) * stride,
                        )
                        ahead = row + stride - 1
                        while ahead > row:
                            prefetch(weights, ahead)
                            ahead -= line
                        prefetch(weights, row)
                    found[shape, index] = row
            while token < len(places) and at(places, token) - REACH - origin < _BLOCK:
                index = at(places, token) - REACH - origin
                total = simd.filled(simd.load(emissions, 0, lanes), 0.0)
                for template in range(len(reads)):
                    row = at(found, at(reads, 2 * template) + index) + at(reads, 2 * template + 1)
                    total = simd.add(total, simd.load_levels(weights, row, total, step[0]))
                simd.store(emissions, token * lanes, total)
                if counter >= 0 and emissions[token, counter] == 0:
                    simd.store(emissions, token * lanes, simd.filled(total, no_feature_score))
                token += 1
        return emissions

    return emit
