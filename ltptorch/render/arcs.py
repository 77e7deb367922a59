"""Laying out a tree's arcs, for the terminal and the page alike."""

from collections.abc import Sequence


def arc_levels(heads: Sequence[int]) -> list[int]:
    """For each word, how far out its arc must lie to clear the arcs within it: from 1, and 0 for the root."""
    levels, over_gap = [0] * len(heads), [0] * len(heads)
    spans = {word: sorted((word, head - 1)) for word, head in enumerate(heads) if head}
    for word, (first, last) in sorted(spans.items(), key=lambda item: item[1][1] - item[1][0]):
        levels[word] = 1 + max(over_gap[first:last])
        over_gap[first:last] = [levels[word]] * (last - first)
    return levels
