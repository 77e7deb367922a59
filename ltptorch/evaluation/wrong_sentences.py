"""The sentences that a model gets wrong, with the gold items beside those that it found."""

import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ltptorch.doc import Doc
from ltptorch.evaluation.metrics import Metric
from ltptorch.files.atomic import replacing
from ltptorch.render import html
from ltptorch.tasks.example import Example, Span
from ltptorch.tasks.table import TASKS

_STYLE = """<style>
.ltp h1 { font-size: 22px; margin: 0 }
.ltp table { width: 100%; table-layout: fixed; border-collapse: collapse; font-size: 14px }
.ltp th, .ltp td { text-align: left; vertical-align: top; padding: 2px 8px 2px 0; overflow-wrap: anywhere }
.ltp th:first-child { width: 6em }
.ltp td span { display: inline-block; border-radius: 4px; padding: 0 6px; margin: 1px 0 }
.ltp .gold span { background: #d5f2d9 } .ltp .found span { background: #fcdedb }
.ltp mark.wrong { background: #ffe9a8; padding: 2px 0; text-decoration: underline; text-underline-offset: 4px }
.ltp mark.wrong::after { content: none }
</style>
"""


class Item(NamedTuple):
    """A word, tag, entity, arc or role."""

    span: Span
    label: str
    description: str


class Difference(NamedTuple):
    """The items that only the corpus has, and those that only the model found."""

    gold: list[Item]
    found: list[Item]

    def kinds(self) -> Iterator[str]:
        """Each error by its labels alone, with none of the text."""
        gold, found = ({item.span: item.label for item in side} for side in self)
        for span, label in gold.items():
            yield f"{label} → {found[span]}" if found.get(span, label) != label else f"missed {label}"
        yield from (f"extra {label}" for span, label in found.items() if span not in gold)


class WrongSentence(NamedTuple):
    where: str
    text: str
    differences: dict[str, Difference]
    """By task."""


def differences_in(example: Example, doc: Doc, metrics: Iterable[Metric]) -> dict[str, Difference]:
    differences = {}
    for metric in metrics:
        gold, found = map(set, metric.compare(example, doc))
        if gold != found:
            sides = (
                sorted(Item(*metric.locate(item), metric.describe(example, item)) for item in side)
                for side in (gold - found, found - gold)
            )
            differences[metric.task.name] = Difference(*sides)
    return differences


def write_wrong_sentences(sentences: Sequence[WrongSentence], total: int, path: Path) -> None:
    """As a page if the file is named ``.html``, and else as JSON lines. The corpus has ``total`` sentences."""
    if path.suffix.lower() in (".html", ".htm"):
        lines = [html.HEAD + _STYLE, _heading(sentences, total), *map(_section, sentences), html.TAIL]
    else:
        lines = [json.dumps(_record(sentence), ensure_ascii=False) + "\n" for sentence in sentences]
    with replacing(path) as file:
        file.write("".join(lines).encode("utf-8", "backslashreplace"))


def _record(sentence: WrongSentence) -> dict[str, object]:
    return {"where": sentence.where, "text": sentence.text} | {
        task: {side: [item.description for item in items] for side, items in difference._asdict().items()}
        for task, difference in sentence.differences.items()
    }


def _heading(sentences: Sequence[WrongSentence], total: int) -> str:
    counts = {task.title: sum(name in each.differences for each in sentences) for name, task in TASKS.items()}
    by_task = ", ".join(f"{count:,} in {title}" for title, count in counts.items() if count)
    summary = f"{len(sentences):,} of {total:,} sentences have an error: {by_task}."
    if not sentences:
        summary = f"Nothing is wrong: 0 of {total:,} sentences have an error."
    return f'<header class="ltp" lang="en"><h1>Errors</h1><p>{html.escaped(summary)}</p></header>\n'


def _section(sentence: WrongSentence) -> str:
    def cell(side: str, items: list[Item]) -> str:
        spans = " ".join(f"<span>{html.escaped(item.description)}</span>" for item in items)
        return f'<td class="{side}">{spans}</td>'

    rows = "".join(
        f"<tr><th>{TASKS[task].title}</th>{cell('gold', gold)}{cell('found', found)}</tr>"
        for task, (gold, found) in sentence.differences.items()
    )
    return (
        f'<section class="ltp"><small>{html.escaped(sentence.where)}</small><p>{_marked(sentence)}</p>'
        f"<table><tr><th></th><th>gold</th><th>found</th></tr>{rows}</table></section>\n"
    )


def _marked(sentence: WrongSentence) -> str:
    items = (item for difference in sentence.differences.values() for side in difference for item in side)
    wrong, parts = {position for item in items for position in range(*item.span)}, []
    for is_wrong, positions in itertools.groupby(range(len(sentence.text)), wrong.__contains__):
        text = html.escaped("".join(sentence.text[position] for position in positions))
        parts.append(f'<mark class="wrong">{text}</mark>' if is_wrong else text)
    return "".join(parts)
