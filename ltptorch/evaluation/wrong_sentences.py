"""The sentences that a model gets wrong, with the gold items beside those that it found."""

import itertools
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from ltptorch.doc import Doc
from ltptorch.evaluation.metrics import Metric
from ltptorch.files.atomic import replacing
from ltptorch.render import html
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS

_STYLE = """<style>
.ltp table { width: 100%; table-layout: fixed; border-collapse: collapse; font-size: 14px }
.ltp th, .ltp td { text-align: left; vertical-align: top; padding: 2px 8px 2px 0; overflow-wrap: anywhere }
.ltp th:first-child { width: 6em }
.ltp td span { display: inline-block; border-radius: 4px; padding: 0 6px; margin: 1px 0 }
.ltp .gold span { background: #d5f2d9 } .ltp .found span { background: #fcdedb }
</style>
"""


class WrongSentence(NamedTuple):
    where: str
    text: str
    differences: dict[str, dict[str, list[str]]]
    """By task, the items that only ``gold`` has, and those that were only ``found``."""


def differences_in(example: Example, doc: Doc, metrics: Iterable[Metric]) -> dict[str, dict[str, list[str]]]:
    differences = {}
    for metric in metrics:
        gold, found = map(set, metric.compare(example, doc))
        if gold != found:
            differences[metric.task.name] = {
                side: [metric.describe(example, item) for item in sorted(items, key=lambda item: item[0])]
                for side, items in (("gold", gold - found), ("found", found - gold))
            }
    return differences


def write_wrong_sentences(sentences: Sequence[WrongSentence], path: Path) -> None:
    """As a page if the file is named ``.html``, and else as JSON lines."""
    if path.suffix.lower() in (".html", ".htm"):
        lines = [html.HEAD + _STYLE, *map(_section, sentences), html.TAIL]
    else:
        records = ({"where": where, "text": text, **differences} for where, text, differences in sentences)
        lines = [json.dumps(record, ensure_ascii=False) + "\n" for record in records]
    with replacing(path) as file:
        file.write("".join(lines).encode("utf-8", "backslashreplace"))


def _section(sentence: WrongSentence) -> str:
    def cell(side: str, items: list[str]) -> str:
        return f'<td class="{side}">' + " ".join(f"<span>{html.escaped(item)}</span>" for item in items) + "</td>"

    rows = "".join(
        f"<tr><th>{TASKS[task].title}</th>{''.join(itertools.starmap(cell, sides.items()))}</tr>"
        for task, sides in sentence.differences.items()
    )
    return (
        f'<section class="ltp"><small>{html.escaped(sentence.where)}</small><p>{html.escaped(sentence.text)}</p>'
        f"<table><tr><th></th><th>gold</th><th>found</th></tr>{rows}</table></section>\n"
    )
