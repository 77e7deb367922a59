"""The chart of ``docs/performance.md``."""

import statistics
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.timing import Result


def draw(results: Sequence[Result], path: Path) -> None:
    figure = Figure(figsize=(8, 0.55 * len(results) + 0.8), layout="constrained")
    axes = figure.subplots()
    medians = [statistics.median(each.ratios) for each in results]
    spreads = [[abs(edge(each.ratios) - median) for each, median in zip(results, medians)] for edge in (min, max)]
    bars = axes.barh(
        [f"{each.work}\nagainst {each.against}" for each in results], medians, xerr=spreads, color="#7aa7dc"
    )
    axes.bar_label(bars, fmt="%.1f×", padding=4)
    axes.axvline(1, color="#44546a", linewidth=1, linestyle=":")
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel("times as fast as the peer, on one thread (median and range of the rounds)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
