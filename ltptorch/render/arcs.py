"""Laying out arcs between words, for the terminal and the page alike."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

# Arcs that would lie further out share this level.
HIGHEST_LEVEL = 40


def arc_levels(arcs: Sequence[tuple[int, int]]) -> list[int]:
    """For each (dependent, head), how far out it must lie to clear the shorter arcs: from 1, and 0 for the root's."""
    levels = [0] * len(arcs)
    spans = {index: sorted(arc) for index, arc in enumerate(arcs) if arc[1]}
    # For each level, the edges of the stretches that arcs at that level or above cover, in order.
    covered: list[list[int]] = [[] for _ in range(HIGHEST_LEVEL)]
    for index, (first, last) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        for edges in covered:
            levels[index] += 1
            before, after = bisect_right(edges, first), bisect_left(edges, last)
            is_clear = before == after and before % 2 == 0
            edges[before:after] = [first] * (before % 2 == 0) + [last] * (after % 2 == 0)
            if is_clear:
                break
    return levels
