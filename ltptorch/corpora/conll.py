"""CoNLL-U and CoNLL-X, and SemEval-2016's graphs in the same columns."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ltptorch.corpora.label_runs import closes_spans, mark_entities, runs_of
from ltptorch.corpora.recognised import LineError
from ltptorch.corpora.rows import Row, columns_of, heads_of
from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example
from ltptorch.tasks.layer import SentenceWords
from ltptorch.tasks.semantic_layers import Arc
from ltptorch.tasks.table import LAYERS

_ENHANCED = re.compile(r"(\d{1,9})(\.\d+)?:(.+)")
_ARGUMENT = re.compile(r"(.+):(\d{1,9})-(\d{1,9})")


def holds_graphs(blocks: Sequence[list[Row]]) -> bool:
    """In SemEval-2016's files a word with several heads repeats its row, and punctuation has the label mPunc."""
    rows = [cells for block in blocks for _, cells in block if len(cells) > 7]
    repeats = any(above[:2] == below[:2] for block in blocks for (_, above), (_, below) in pairwise(block))
    return (repeats and any(cells[7] == "Root" for cells in rows)) or any(cells[7].lower() == "mpunc" for cells in rows)


def read_conll(block: list[Row], as_graph: bool) -> list[Example]:
    rows = [(number, cells) for number, cells in block if not re.fullmatch(r"\d+[-.]\d+", cells[0])]
    block = [row for index, row in enumerate(rows) if not (as_graph and index and row[1][:2] == rows[index - 1][1][:2])]
    if not block:
        raise LtpTorchError("The sentence has no word of its own. Give its words, numbered from 1.")
    for expected, (number, cells) in enumerate(block, 1):
        if cells[0] != str(expected):
            raise LineError(
                f"The word's number is {shown(cells[0])}, where {expected} comes next. "
                "Put an empty line between sentences.",
                number,
            )
    _, words, _, coarse, fine, _, heads, relations = columns_of(block, 8, 1)
    tags = [next((tag for tag in pair if tag not in ("_", "")), None) for pair in zip(fine, coarse)]
    example = Example.of_words(words, pos=tags if any(tags) else None)
    if as_graph:
        numbers, *_, heads, relations = columns_of(rows, 8, 1)
        example.graph = sorted(set(zip(map(int, numbers), heads_of(heads, rows, len(words)), relations)))
        return [example]
    if set(heads) != {"_"}:
        example.heads, example.deprels = heads_of(heads, block), None if set(relations) == {"_"} else relations
    example.graph = _enhanced_graph(block)
    misc = [
        dict(item.partition("=")[::2] for item in cells[9].split("|")) if len(cells) > 9 else {} for _, cells in block
    ]
    if all(labels := [each.get("NE", "") for each in misc]):
        mark_entities(example, runs_of(labels, [number for number, _ in block], closes_spans(labels)))
    if any("Frame" in each for each in misc):
        frames = [
            {"predicate": word, "arguments": _arguments(each["Frame"])}
            for word, each in enumerate(misc)
            if each.get("Frame", "No") != "No"
        ]
        example.frames = LAYERS["frames"].read(frames, SentenceWords(words))
    return [example]


def _enhanced_graph(block: list[Row]) -> list[Arc] | None:
    """The column DEPS, less the arcs from empty nodes."""
    arcs = []
    for word, (number, cells) in enumerate(block, 1):
        for found in map(_ENHANCED.fullmatch, cells[8].split("|") if len(cells) > 8 else ()):
            if found and not found[2]:
                arcs.append((word, heads_of([found[1]], [(number, cells)], len(block))[0], found[3]))
    return sorted(set(arcs)) or None


def _arguments(listed: str) -> list[Any]:
    """From ``A0:1-2,A1:4-4``, whose words count from 1 and include their end, to triples."""
    matches = ((item, _ARGUMENT.fullmatch(item)) for item in listed.split(",") if item != "Yes")
    return [[int(found[2]) - 1, int(found[3]), found[1]] if found else item for item, found in matches]
