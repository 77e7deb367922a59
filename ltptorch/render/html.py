"""A page that needs nothing else: facts and other additions, then each sentence drawn, then what the labels mean."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ltptorch.render.cells import addition_cells
from ltptorch.render.drawing import drawing
from ltptorch.render.markup import DOUBTFUL, HUE_RULES, doubt_classes, escaped, hue_class
from ltptorch.results.views import Sentence, TextView
from ltptorch.text.tag_sets import ENTITY_TYPES, GRAPH_LABELS, RELATIONS, ROLES, TAGS

STYLE = f"""<style>
.ltp {{ font: 16px/1.9 system-ui, "Noto Sans CJK SC", "PingFang SC", "Microsoft YaHei", sans-serif; color: #1d2430;
  background: #fff; padding: 10px 16px; border-bottom: 1px solid #e1e5ea; overflow-wrap: anywhere }}
.ltp p {{ margin: 0; white-space: pre-wrap }}
.ltp mark {{ color: inherit; background: var(--tint, #edf0f4); border-radius: 4px; padding: 2px 4px; margin: 0 1px }}
.ltp p mark {{ display: inline-block; line-height: 1.3 }}
.ltp mark[data-type]::after {{ content: attr(data-type); font-size: 11px; font-weight: 600; margin-left: 4px }}
.ltp .error {{ color: #b3261e }}
.ltp dl {{ display: grid; grid-template-columns: 6em 1fr; gap: 2px 8px; margin: 0; font-size: 14px }}
@media (max-width: 480px) {{ .ltp dl {{ display: block }} }}
.ltp dt {{ font-weight: 600 }}
.ltp dd {{ margin: 0 }}
.ltp dd > * {{ display: inline-block; line-height: 1.5; margin-block: 1px }}
.ltp .facts {{ border-collapse: collapse; font-size: 14px; line-height: 1.5; margin-bottom: 8px }}
.ltp .facts caption {{ text-align: left; font-weight: 600 }}
.ltp .facts :is(th, td) {{ text-align: left; vertical-align: top; padding: 3px 12px 3px 0;
  border-bottom: 1px solid #e1e5ea }}
.ltp .facts th {{ color: #44546a; font-weight: 400; white-space: nowrap }}
.ltp.legend dl {{ font-size: 13px; color: #44546a }}
.ltp.legend dd > * {{ margin-right: 10px }}
.ltp .drawing {{ display: flex; flex-wrap: wrap; align-items: flex-end; row-gap: 10px }}
.ltp svg {{ max-width: 100%; height: auto }}
.ltp rect {{ fill: var(--tint) }}
.ltp text {{ text-anchor: middle; fill: #1d2430; white-space: pre }}
.ltp .label {{ font-size: 11px; fill: #44546a; paint-order: stroke; stroke: #fff; stroke-width: 3px }}
.ltp path {{ fill: none; stroke: #8493a8 }}
.ltp .line2 {{ stroke: #3f7fd9 }} .ltp .line3 {{ stroke: #2f9970 }} .ltp .line0 {{ stroke: #9a6fd0 }}
.ltp .doubtful:not(path) {{ fill: #b3261e; text-decoration: underline wavy #b3261e; text-underline-offset: 4px }}
.ltp path.doubtful {{ stroke-dasharray: 4 3 }}
{HUE_RULES}
</style>"""
HEAD = f"""<!doctype html>
<html lang="zh"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width"><title>ltptorch</title>
{STYLE}</head><body>
"""
TAIL = "</body></html>\n"

_NONE = "<i>none</i>"


def notebook_view(doc: TextView) -> str:
    return STYLE + view(doc, {})


def view(doc: TextView, added: Mapping[str, list[Any]]) -> str:
    """A fragment that needs ``STYLE``. ``added`` holds the additions, as a record has them."""
    if doc.error is not None:
        return f'<section class="ltp"><p class="error">{escaped(doc.error)}</p></section>'
    sentences = doc.sentences
    parts = [f'<section class="ltp added">{_additions(added)}</section>'] if added and sentences else []
    parts += (
        f'<section class="ltp"><p>{_marked(each)}</p>{drawing(each)}{_frames(each)}</section>' for each in sentences
    )
    if legend := _legend(sentences):
        parts.append(f'<section class="ltp legend" lang="en" aria-label="Legend">{legend}</section>')
    return "\n".join(parts)


def _marked(sentence: Sentence) -> str:
    text, parts, position = sentence.text, [], 0
    for (name, kind, start, end), doubt in zip(sentence.entities or (), doubt_classes(sentence, "entities")):
        parts.append(escaped(text[position : start - sentence.start]) + _mark(name, kind, ENTITY_TYPES, doubt))
        position = end - sentence.start
    return "".join(parts) + escaped(text[position:])


def _mark(text: str, kind: str, meanings: Mapping[str, str], doubt: str = "") -> str:
    meaning = escaped(meanings.get(kind, kind))
    return (
        f'<mark class="{hue_class(kind)}{doubt}" data-type="{escaped(kind)}" title="{meaning}">{escaped(text)}</mark>'
    )


def _listed(rows: Iterable[tuple[str, Sequence[str]]]) -> str:
    """Each row is a heading, and its items as markup. A row without items is left out."""
    listed = "".join(f"<dt>{escaped(name)}</dt><dd>{' '.join(items)}</dd>" for name, items in rows if items)
    return listed and f"<dl>{listed}</dl>"


def _frames(sentence: Sentence) -> str:
    return _listed(
        (frame.text, [_mark(text, role, ROLES) for text, role, _, _ in frame.arguments] or [_NONE])
        for frame in sentence.frames or ()
    )


def _additions(added: Mapping[str, list[Any]]) -> str:
    def chips(name: str, items: list[Any]) -> list[str]:
        if name == "quantities":
            return list(map(_quantity, items))
        return [f"<mark>{escaped(cell)}</mark>" for cell in addition_cells(items)]

    rows = ((name, chips(name, items) or [_NONE]) for name, items in added.items() if name != "facts" or not items)
    return _facts(added.get("facts", [])) + _listed(rows)


def _quantity(quantity: Mapping[str, Any]) -> str:
    ends = (quantity[key] for key in ("value", "high") if quantity.get(key) is not None)
    value = " to ".join(each if isinstance(each, str) else f"{each:,}" for each in ends)
    unit = "%" if quantity["type"] == "PERCENT" else quantity.get("unit") or ""
    reading = value and f" <small>= {escaped(f'{value} {unit}'.strip())}</small>"
    return f'<mark data-type="{escaped(quantity["type"])}">{escaped(quantity["text"])}{reading}</mark>'


def _facts(facts: Sequence[Mapping[str, Any]]) -> str:
    def row(fact: Mapping[str, Any]) -> str:
        cells = [escaped(fact[part]["text"]) if fact[part] else "" for part in ("subject", "predicate", "object")]
        cells[1] = "<b>not</b> " * fact["negated"] + cells[1]
        cells.append(", ".join(escaped(each["text"]) for each in fact["adverbials"]))
        return f"<tr><td>{'</td><td>'.join(cells)}</td></tr>"

    heading = "<caption>facts</caption><tr><th>subject</th><th>predicate</th><th>object</th><th>details</th></tr>"
    return f'<table class="facts">{heading}{"".join(map(row, facts))}</table>' if facts else ""


def _legend(sentences: Sequence[Sentence]) -> str:
    """The labels that occur, with their meanings. A model's own labels have none to give."""

    def explained(labels: Iterable[str], meanings: Mapping[str, str], coloured: bool = False) -> list[str]:
        terms = {
            label: f'<mark class="{hue_class(label)}">{label}</mark>' if coloured else f"<b>{label}</b>"
            for label in sorted(meanings.keys() & labels)
        }
        return [f"<span>{term} {escaped(meanings[label])}</span>" for label, term in terms.items()]

    types = (entity.type for each in sentences for entity in each.entities or ())
    roles = (argument.type for each in sentences for frame in each.frames or () for argument in frame.arguments)
    relations = explained((label for each in sentences for label in each.deprels or ()), RELATIONS)
    has_doubts = any(
        min(layer, default=1) < DOUBTFUL for each in sentences for layer in (each.confidence or {}).values()
    )
    marks = ["<span>An arrow goes from a head to its dependent, and keeps its colour from row to row.</span>"] * bool(
        relations
    )
    marks += [
        f'<span><b class="doubtful">wavy</b> or dashed: under {DOUBTFUL:.0%} likely to be right</span>'
    ] * has_doubts
    return _listed(
        {
            "entities": explained(types, ENTITY_TYPES, coloured=True),
            "tags": explained((tag for each in sentences for tag in each.pos or ()), TAGS),
            "tree": relations,
            "roles": explained(roles, ROLES, coloured=True),
            "graph": explained((arc[2] for each in sentences for arc in each.graph or ()), GRAPH_LABELS),
            "marks": marks,
        }.items()
    )
