"""A page that needs nothing else: tags, coloured entities and arcs, with each label's meaning on hover."""

import html
import itertools
import zlib
from collections.abc import Mapping

from ltptorch.render.alignment import width
from ltptorch.render.arcs import arc_levels
from ltptorch.results.views import Sentence, TextView
from ltptorch.text.tag_sets import ENTITY_TYPES, RELATIONS, TAGS
from ltptorch.text.visible import visible

_STYLE = """<style>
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
{_STYLE}</head><body>
"""
TAIL = "</body></html>\n"

_HUES = {"Nh": 30, "Ni": 210, "Ns": 130}
_LEVEL = 20
_ARROW = "m-3 -5l3 5l3 -5"


def notebook_view(doc: TextView) -> str:
    return _STYLE + view(doc)


def view(doc: TextView) -> str:
    if doc.error is not None:
        return f'<section class="ltp"><p class="error">{_escaped(doc.error)}</p></section>'
    parts, position = [], 0
    for sentence in doc.sentences:
        start = sentence.offsets[0][0] if sentence.offsets else doc.text.index(sentence.text, position)
        position = start + len(sentence.text)
        drawing = _drawing(sentence) if sentence.words else ""
        parts.append(f'<section class="ltp"><p>{_marked(sentence, start)}</p>{drawing}</section>')
    return "\n".join(parts)


def _escaped(text: str) -> str:
    return html.escape(visible(text))


def _colour(kind: str) -> str:
    return f"hsl({_HUES.get(kind, zlib.crc32(visible(kind).encode()) % 360)} 85% 86%)"


def _marked(sentence: Sentence, origin: int) -> str:
    text, parts, position = sentence.text, [], 0
    for name, kind, start, end in sentence.entities or ():
        meaning = _escaped(ENTITY_TYPES.get(kind, kind))
        attributes = f'style="background: {_colour(kind)}" data-type="{_escaped(kind)}" title="{meaning}"'
        parts.append(f"{_escaped(text[position : start - origin])}<mark {attributes}>{_escaped(name)}</mark>")
        position = end - origin
    return "".join(parts) + _escaped(text[position:])


def _label(x: float, y: float, label: str, meanings: Mapping[str, str]) -> str:
    meaning = _escaped(meanings.get(label, label))
    return f'<text class="label" x="{x:g}" y="{y:g}">{_escaped(label)}<title>{meaning}</title></text>'


def _drawing(sentence: Sentence) -> str:
    words, heads = sentence.words or [], sentence.heads or []
    tags, relations = sentence.pos or [""] * len(words), sentence.deprels or [""] * len(words)
    edges = [0.0]
    for word, tag, relation in zip(words, tags, relations):
        edges.append(edges[-1] + max(9 * width(visible(word)), 7 * width(tag), 7 * width(relation) + 10, 24) + 16)
    centres, levels = [(left + right) / 2 for left, right in itertools.pairwise(edges)], arc_levels(heads)
    base = (max(levels) + 2) * _LEVEL if heads else 0
    shapes = []
    for entity in sentence.entities or ():
        inside = [
            index
            for index, (start, end) in enumerate(sentence.offsets or ())
            if start < entity.end and entity.start < end
        ]
        for left, right in [(edges[inside[0]] + 3, edges[inside[-1] + 1] - 3)] if inside else ():
            shapes.append(
                f'<rect x="{left:g}" y="{base + 3}" width="{right - left:g}" height="25" rx="4" '
                f'fill="{_colour(entity.type)}"/>'
            )
    for x, word, tag in zip(centres, words, tags):
        shapes.append(
            f'<text x="{x:g}" y="{base + 21}">{_escaped(word)}</text>{_label(x, base + 42, tag, TAGS) if tag else ""}'
        )
    labels = []
    for x, head, level, relation in zip(centres, heads, levels, relations):
        if head:
            side = 1 if x > centres[head - 1] else -1
            source, top = centres[head - 1] + 5 * side, base - level * _LEVEL
            line = f"M{source:g} {base}V{top + 6}q0 -6 {6 * side} -6H{x - 6 * side:g}q{6 * side} 0 {6 * side} 6V{base}"
        else:
            source, top = x, 12
            line = f"M{x:g} {top + 6}V{base}"
        shapes.append(f'<g><path d="{line}{_ARROW}"/></g>')
        labels.append(_label((source + x) / 2, top + 3, relation, RELATIONS) if relation else "")
    return f'<div><svg width="{edges[-1]:g}" height="{base + 50}" role="img">{"".join(shapes + labels)}</svg></div>'
