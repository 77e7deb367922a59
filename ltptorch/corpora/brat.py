"""brat's standoff format: entities in ``name.ann``, over the text in ``name.txt``."""

import re
from bisect import bisect_right
from collections import defaultdict
from functools import partial
from itertools import accumulate
from pathlib import Path

from ltptorch.corpora.recognised import LineError, Recognised
from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import LineReader
from ltptorch.tasks.example import Example

_ENTITY = re.compile(r"T\d+\s+(\S+) (\d{1,9}) (?:\d+;\d+ )*(\d{1,9})\s(.*)")
_ANY = re.compile(r"[TREAMN#]\d+\s+\S+ (\d+ \d|\w*:?[TE]\d)|\*\t")


def recognise(lines: list[str], path: str, encoding: str | None) -> Recognised | None:
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    if 2 * sum(bool(_ANY.match(line)) for line in filled.values()) <= len(filled):
        return None
    if not (text_path := Path(path).with_suffix(".txt")).is_file() or text_path == Path(path):
        raise LtpTorchError(
            f"this is brat's standoff format, and its text is missing. Put it beside it, as {text_path.name}."
        )
    texts = [line for _, line in LineReader(text_path, encoding).numbered()]
    entities = {}
    for number, line in filled.items():
        if found := _ENTITY.fullmatch(line):
            entities[number] = found
        elif line.startswith("T") or not _ANY.match(line):
            raise LineError(
                f"{shown(line)} is no annotation. Give T1, a tab, a type, two offsets, a tab, a text.", number
            )
    # brat counts the characters of the file as it was, where a line's end may have been two.
    starts = max(
        ([0, *accumulate(len(text) + end for text in texts)] for end in (1, 2)),
        key=lambda starts: sum(_located(found, texts, starts)[3] for found in entities.values()),
    )
    by_line: dict[int, list[tuple[int, re.Match[str]]]] = defaultdict(list)
    for number, found in entities.items():
        by_line[_located(found, texts, starts)[0]].append((number, found))
    return "brat", ((1, partial(_read, index, by_line[index], texts, starts)) for index in range(len(texts)))


def _located(found: re.Match[str], texts: list[str], starts: list[int]) -> tuple[int, int, int, bool]:
    """The line of the text, the span within it, and whether the text there is the annotation's."""
    index = min(bisect_right(starts, int(found[2])), len(texts)) - 1
    start, end = int(found[2]) - starts[index], int(found[3]) - starts[index]
    return index, start, end, index >= 0 and start < end and texts[index][start:end].strip() == found[4].strip() != ""


def _read(index: int, entities: list[tuple[int, re.Match[str]]], texts: list[str], starts: list[int]) -> list[Example]:
    spans, unknown = [], []
    for number, found in entities:
        _, start, end, agrees = _located(found, texts, starts)
        if ";" in found[0][found.end(2) : found.start(3)]:  # It has several fragments.
            unknown.append((min(start, len(texts[index])), min(max(start, end), len(texts[index]))))
        elif agrees:
            spans.append((start, min(end, len(texts[index])), found[1]))
        else:
            raise LineError(
                f"The entity {shown(found[4])} has the offsets of {shown(texts[index][start:end])}. "
                "Restore the text that was annotated.",
                number,
            )
    return [Example(texts[index], entities=spans, unknown_spans=unknown)]
