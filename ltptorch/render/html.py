"""A page that needs nothing else: tags, coloured entities and arcs, with each label's meaning on hover."""

import html
import itertools
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, repeat
from typing import Any

from ltptorch.render.alignment import width
from ltptorch.render.arcs import arc_levels
from ltptorch.render.cells import addition_cells
from ltptorch.results.views import Sentence, TextView
from ltptorch.tasks.semantic_layers import Arc
from ltptorch.text.tag_sets import ENTITY_TYPES, GRAPH_LABELS, RELATIONS, ROLES, TAGS
from ltptorch.text.visible import visible

STYLE = """<style>
.ltp { font: 16px/1.9 system-ui, "Noto Sans CJK SC", "PingFang SC", "Microsoft YaHei", sans-serif; color: #1d2430;
  background: #fff; padding: 10px 16px; border-bottom: 1px solid #e1e5ea }
.ltp p { margin: 0; white-space: pre-wrap; overflow-wrap: anywhere }
.ltp div { overflow-x: auto }
.ltp mark { color: inherit; border-radius: 4px; padding: 2px 4px }
.ltp mark::after { content: attr(data-type); font-size: 11px; font-weight: 600; margin-left: 4px }
.ltp .error { color: #b3261e }
.ltp svg { display: block }
.ltp text { text-anchor: middle; fill: #1d2430; white-space: pre }
.ltp .label { font-size: 11px; fill: #44546a; cursor: help; paint-order: stroke; stroke: #fff; stroke-width: 4px }
.ltp path { fill: none; stroke: #8493a8 }
.ltp g:hover path { stroke: #0b57d0; stroke-width: 2 }
</style>"""
HEAD = f"""<!doctype html>
<html lang="zh"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width"><title>ltptorch</title>
{STYLE}</head><body>
"""
TAIL = "</body></html>\n"

_HUES = {"Nh": 30, "Ni": 210, "Ns": 130, "A0": 50, "A1": 185, "A2": 280}
_LEVEL = 20
# What is less likely than this to be right is marked.
_DOUBTFUL = 0.7
_DOUBTFUL_TEXT = "fill: #b3261e; text-decoration: underline wavy #b3261e; text-underline-offset: 4px"
_DOUBTFUL_ARC = "stroke: #b3261e; stroke-dasharray: 4 3"


def notebook_view(doc: TextView) -> str:
    return STYLE + view(doc, {})


def view(doc: TextView, added: Mapping[str, list[Any]]) -> str:
    if doc.error is not None:
        return f'<section class="ltp"><p class="error">{escaped(doc.error)}</p></section>'
    parts, position = [], 0
    for sentence in doc.sentences:
        start = sentence.offsets[0][0] if sentence.offsets else doc.text.index(sentence.text, position)
        position = start + len(sentence.text)
        drawing = _drawing(sentence) if sentence.words else ""
        parts.append(f'<section class="ltp"><p>{_marked(sentence, start)}</p>{drawing}{_frames(sentence)}</section>')
    if added:
        rows = ((name, map(_chip, addition_cells(items))) for name, items in added.items())
        parts.append(f'<section class="ltp">{_listed(rows)}</section>')
    return "\n".join(parts)


def escaped(text: str) -> str:
    return html.escape(visible(text))


def _colour(kind: str) -> str:
    return f"hsl({_HUES.get(kind, zlib.crc32(visible(kind).encode()) % 360)} 85% 86%)"


def _marked(sentence: Sentence, origin: int) -> str:
    text, parts, position = sentence.text, [], 0
    for (name, kind, start, end), doubt in zip(sentence.entities or (), _doubts(sentence, "entities")):
        parts.append(f"{escaped(text[position : start - origin])}{_mark(name, kind, ENTITY_TYPES, doubt)}")
        position = end - origin
    return "".join(parts) + escaped(text[position:])


def _styled(style: str) -> str:
    return style and f' style="{style}"'


def _mark(text: str, kind: str, meanings: Mapping[str, str], doubt: str = "") -> str:
    style = _styled(f"background: {_colour(kind)}" + (doubt and f"; {doubt}"))
    meaning = escaped(meanings.get(kind, kind))
    return f'<mark{style} data-type="{escaped(kind)}" title="{meaning}">{escaped(text)}</mark>'


def _chip(text: str) -> str:
    return f'<mark style="background: #edf0f4">{escaped(text)}</mark>'


def _doubts(sentence: Sentence, layer: str, style: str = _DOUBTFUL_TEXT) -> Iterable[str]:
    """For each item of the layer, that style if it is doubtful, and else none."""
    probabilities = (sentence.confidence or {}).get(layer)
    return repeat("") if probabilities is None else [style * (probability < _DOUBTFUL) for probability in probabilities]


def _listed(rows: Iterable[tuple[str, Iterable[str]]]) -> str:
    row = _styled("font-size: 14px; overflow-wrap: anywhere")
    heading = _styled("display: inline-block; min-width: 4.5em; margin-right: 8px")
    return "".join(f"<div{row}><b{heading}>{escaped(name)}</b>{' '.join(cells)}</div>" for name, cells in rows)


def _frames(sentence: Sentence) -> str:
    return _listed(
        (frame.text, [_mark(text, role, ROLES) for text, role, _, _ in frame.arguments])
        for frame in sentence.frames or ()
    )


def _label(x: float, y: float, label: str, meanings: Mapping[str, str], doubt: str = "") -> str:
    meaning = escaped(meanings.get(label, label))
    return f'<text class="label"{_styled(doubt)} x="{x:g}" y="{y:g}">{escaped(label)}<title>{meaning}</title></text>'


def _drawing(sentence: Sentence) -> str:
    """The words and their tags, with the tree above them and the semantic graph below."""
    words, graph = sentence.words or [], sentence.graph or []
    tags, relations = sentence.pos or [""] * len(words), sentence.deprels or [""] * len(words)
    tree = list(zip(itertools.count(1), sentence.heads or (), relations))
    room = [max(9 * width(visible(word)), 7 * width(tag), 24) for word, tag in zip(words, tags)]
    for dependent, _, label in (*tree, *graph):
        room[dependent - 1] = max(room[dependent - 1], 7 * width(label) + 10)
    edges = [0.0, *accumulate(each + 16.0 for each in room)]
    centres = [(left + right) / 2 for left, right in itertools.pairwise(edges)]
    tree_levels, graph_levels = (arc_levels([arc[:2] for arc in arcs]) for arcs in (tree, graph))
    base, depth = ((max(levels) + 2) * _LEVEL if levels else 0 for levels in (tree_levels, graph_levels))
    starts, ends = ([span[side] for span in sentence.offsets or ()] for side in (0, 1))
    shapes = []
    for entity in sentence.entities or ():
        first, stop = bisect_right(ends, entity.start), bisect_left(starts, entity.end)
        if first < stop:
            left, right = edges[first] + 3, edges[stop] - 3
            shapes.append(
                f'<rect x="{left:g}" y="{base + 3}" width="{right - left:g}" height="25" rx="4" '
                f'fill="{_colour(entity.type)}"/>'
            )
    for x, word, tag, of_word, of_tag in zip(
        centres, words, tags, _doubts(sentence, "words"), _doubts(sentence, "pos")
    ):
        shapes.append(f'<text{_styled(of_word)} x="{x:g}" y="{base + 21}">{escaped(word)}</text>')
        shapes.append(_label(x, base + 42, tag, TAGS, of_tag) if tag else "")
    shapes += _arcs(tree, tree_levels, centres, base, -1, RELATIONS, _doubts(sentence, "heads", _DOUBTFUL_ARC))
    shapes += _arcs(graph, graph_levels, centres, base + 50, 1, GRAPH_LABELS, repeat(""))
    size = f'width="{edges[-1]:g}" height="{base + 50 + depth}"'
    return f'<div><svg {size} role="img">{"".join(shapes)}</svg></div>'


def _arcs(
    arcs: Sequence[Arc],
    levels: Sequence[int],
    centres: Sequence[float],
    base: int,
    outward: int,
    meanings: Mapping[str, str],
    doubts: Iterable[str],
) -> list[str]:
    """Arrows that leave the line ``base`` upwards if ``outward`` is -1, and downwards if it is 1. Labels come last."""
    lines, labels, bend, tip, highest = [], [], 6 * outward, 5 * outward, max(levels, default=0)
    for (dependent, head, label), level, doubt in zip(arcs, levels, doubts):
        x = source = centres[dependent - 1]
        if head:
            side = 1 if x > centres[head - 1] else -1
            source, far = centres[head - 1] + 5 * side, base + outward * level * _LEVEL
            line = f"M{source:g} {base}V{far - bend}q0 {bend} {6 * side} {bend}"
            line += f"H{x - 6 * side:g}q{6 * side} 0 {6 * side} {-bend}V{base}"
        else:
            far = base + outward * ((highest + 2) * _LEVEL - 12)
            line = f"M{x:g} {far - bend}V{base}"
        lines.append(f'<g><path{_styled(doubt)} d="{line}m-3 {tip}l3 {-tip}l3 {tip}"/></g>')
        labels.append(_label((source + x) / 2, far + 3, label, meanings) if label else "")
    return lines + labels
