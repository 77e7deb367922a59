"""Aligning rows of text for a terminal, where a Chinese character is two columns wide."""

from collections.abc import Sequence

from wcwidth import wcswidth


def width(text: str) -> int:
    return max(int(wcswidth(text)), 0)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(width, column)) for column in zip(*rows)]
    return ["  ".join(cell + " " * (size - width(cell)) for cell, size in zip(row, widths)).rstrip() for row in rows]
