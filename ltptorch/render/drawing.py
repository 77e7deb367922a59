"""A sentence's words and tags, with its tree above them and its semantic graph below.

Each word is an SVG of its own, with its slice of every arc that passes it. So the words wrap as text does, at any
width and with no script, and an arc that reaches the end of a row goes on in the next.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, repeat
from typing import NamedTuple

from ltptorch.render.alignment import width
from ltptorch.render.arcs import arc_levels
from ltptorch.render.markup import doubt_classes, escaped, hue_class
from ltptorch.results.views import Sentence
from ltptorch.tasks.semantic_layers import Arc
from ltptorch.text.tag_sets import GRAPH_LABELS, RELATIONS, TAGS
from ltptorch.text.visible import visible

# In pixels. A word and its tag fill the band from y = 0 down to `_BAND`.
_BAND, _LEVEL = 48, 18
# The widths of a word's and of a label's narrow character. A Chinese one is twice as wide.
_IN_A_WORD, _IN_A_LABEL = 8, 7
_LINE_COLOURS = 4


class _Slice(NamedTuple):
    """The part of an arc that lies over one word."""

    level: int
    side: int
    """Where the arc goes from here: -1 to the left, 1 to the right, and 0 both ways, or nowhere if it is a root's."""
    label: str | None
    """Given where the arc ends."""
    doubt: str


def drawing(sentence: Sentence) -> str:
    words, graph = sentence.words or [], sentence.graph or []
    tree = list(zip(count(1), sentence.heads or (), sentence.deprels or repeat("")))
    above, below = _slices(tree, doubt_classes(sentence, "heads"), len(words)), _slices(graph, repeat(""), len(words))
    depth = max(map(_reach, below), default=0)  # The same for all, which keeps the words of a row on one line.
    tags, doubts = sentence.pos or repeat(""), zip(doubt_classes(sentence, "words"), doubt_classes(sentence, "pos"))
    cells = []
    for word, tag, over, under, names, doubt in zip(words, tags, above, below, _names_by_word(sentence), doubts):
        longest_label = max(width(label) for label in (tag, *(each.label or "" for each in (*over, *under))))
        half = max((_IN_A_WORD + word.isascii()) * width(visible(word)), _IN_A_LABEL * longest_label, 24) // 2 + 9
        shapes = [_tint(word, half, *name) for name in names]
        shapes.append(f'<text class="word{doubt[0]}" y="21">{escaped(word)}</text>')
        shapes.append(_label(41, tag, TAGS, doubt[1]))
        shapes += _arcs(over, half, 0, -1, RELATIONS) + _arcs(under, half, _BAND, 1, GRAPH_LABELS)
        height = _reach(over) + _BAND + depth
        box = f"{-half} {-_reach(over)} {2 * half} {height}"
        cells.append(f'<svg width="{2 * half}" height="{height}" viewBox="{box}">{"".join(shapes)}</svg>')
    return f'<div class="drawing">{"".join(cells)}</div>' if cells else ""


def _slices(arcs: Sequence[Arc], doubts: Iterable[str], words: int) -> list[list[_Slice]]:
    """For each word, the arcs that start, end or pass there."""
    slices: list[list[_Slice]] = [[] for _ in range(words)]
    passing: list[dict[int, _Slice]] = [{} for _ in range(words)]  # By level, since the highest one can be shared.
    roots = []
    for (dependent, head, label), level, doubt in zip(arcs, arc_levels([arc[:2] for arc in arcs]), doubts):
        if not head:
            roots.append((dependent - 1, label, doubt))
            continue
        side, middle = 1 if head > dependent else -1, _Slice(level, 0, None, doubt)
        slices[dependent - 1].append(_Slice(level, side, label, doubt))
        slices[head - 1].append(_Slice(level, -side, None, doubt))
        for between in passing[min(dependent, head) : max(dependent, head) - 1]:
            between[level] = middle
    for own, others in zip(slices, passing):
        own += others.values()
    for word, label, doubt in roots:
        slices[word].append(_Slice(max((each.level for each in slices[word]), default=0) + 1, 0, label, doubt))
    return slices


def _reach(slices: Sequence[_Slice]) -> int:
    return (max(each.level for each in slices) + 1) * _LEVEL if slices else 0


def _arcs(slices: Sequence[_Slice], half: int, base: int, outward: int, meanings: Mapping[str, str]) -> list[str]:
    """Arcs that leave the line ``base`` upwards if ``outward`` is -1, and downwards if it is 1. Labels come last."""
    lines, labels, bend, tip = [], [], 6 * outward, 5 * outward
    for level, side, label, doubt in slices:
        far = base + outward * level * _LEVEL
        x = 5 * side if label is None else 0  # An arc leaves its head beside the arrow that comes in.
        if side:
            line = f"M{half * side} {far}H{x + 6 * side}q{-6 * side} 0 {-6 * side} {-bend}V{base}"
        else:
            line = f"M{-half} {far}H{half}" if label is None else f"M0 {far}V{base}"
        if label is not None:
            line += f"m-3 {tip}l3 {-tip}l3 {tip}"
            labels.append(_label(far + 4 + 8 * outward, label, meanings, doubt))
        lines.append(f'<path class="line{level % _LINE_COLOURS}{doubt}" d="{line}"/>')
    return lines + labels


def _label(y: int, label: str, meanings: Mapping[str, str], doubt: str) -> str:
    meaning = escaped(meanings.get(label, label))
    return label and f'<text class="label{doubt}" y="{y}">{escaped(label)}<title>{meaning}</title></text>'


def _names_by_word(sentence: Sentence) -> list[list[tuple[int, int, str]]]:
    """For each word, the entities that overlap it, with offsets from the word's start."""
    starts, ends = ([span[side] for span in sentence.offsets or ()] for side in (0, 1))
    names: list[list[tuple[int, int, str]]] = [[] for _ in starts]
    for _, kind, start, end in sentence.entities or ():
        for word in range(bisect_right(ends, start), bisect_left(starts, end)):
            names[word].append((start - starts[word], end - starts[word], kind))
    return names


def _tint(word: str, half: int, start: int, end: int, kind: str) -> str:
    """The colour behind the characters of a word that a name covers. It meets the next word's if the name goes on."""

    def edge(position: int, inward: int) -> int:
        if 0 < position < len(word):
            return (2 * width(word[:position]) - width(word)) * _IN_A_WORD // 2 + inward
        return -inward * (half - 4 * (position in (0, len(word))))

    left, right = edge(start, 1), edge(end, -1)
    return f'<rect class="{hue_class(kind)}" x="{left}" y="3" width="{max(right - left, 1)}" height="25"/>'
