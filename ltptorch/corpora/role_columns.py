"""Semantic roles with a column for each predicate: CoNLL-2005's brackets, or BIO labels as LTP 4 has them."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from ltptorch.corpora.label_runs import LABEL, closes_spans, spans_of
from ltptorch.corpora.recognised import LineError
from ltptorch.corpora.rows import Row, columns_of, in_characters
from ltptorch.errors import shown
from ltptorch.tasks.example import Example, TypedSpan

_BRACKET = re.compile(r"(?:\(([^\s()*]+))?\*(?:[^\s()*]*(\)))?")
_BLANKS = ("_", "-")
_PREDICATE_ROLES = ("V", "C-V", "rel")


def role_reader(blocks: Sequence[list[Row]]) -> Callable[[list[Row]], list[Example]] | None:
    """A reader, if after the words one column marks as many predicates as there are columns of roles behind it."""
    sample = blocks[:200]
    numbered = all(cells[0].isdigit() for block in sample for _, cells in block)
    for column in range(numbered + 1, 7):
        counts = [_predicate_count(block, column) for block in sample]
        has_blanks = any(cells[column : column + 1] in (["_"], ["-"]) for block in sample for _, cells in block)
        if has_blanks and any(counts) and sum(count is not None for count in counts) >= 0.7 * len(sample):
            return partial(_read, word_column=int(numbered), flag_column=column)
    return None


def _predicate_count(block: list[Row], column: int) -> int | None:
    count = sum(cells[column] not in _BLANKS for _, cells in block if len(cells) > column)
    fits = all(
        len(cells) == column + 1 + count
        and all(LABEL.fullmatch(cell) or _BRACKET.fullmatch(cell) for cell in cells[column + 1 :])
        for _, cells in block
    )
    return count if fits else None


def _read(block: list[Row], word_column: int, flag_column: int) -> list[Example]:
    lines = [number for number, _ in block]
    predicates = [
        word for word, flag in enumerate(columns_of(block, flag_column + 1, word_column)[-1]) if flag not in _BLANKS
    ]
    for number, cells in block:
        if len(cells) != flag_column + 1 + len(predicates):
            raise LineError(
                f"The sentence has {len(predicates)} predicates, "
                f"and this line {len(cells) - flag_column - 1} columns of roles. "
                "Give a column for each predicate.",
                number,
            )
    columns = columns_of(block, flag_column + 1 + len(predicates), word_column)
    example = Example.of_words(columns[word_column])
    example.frames = []
    for predicate, cells in zip(predicates, columns[flag_column + 1 :]):
        spans = _bracketed(cells, lines) if "*" in cells[0] else spans_of(cells, lines, closes_spans(cells))
        example.frames.append(
            (predicate, in_characters(example, [span for span in spans if span[2] not in _PREDICATE_ROLES]))
        )
    return [example]


def _bracketed(cells: Sequence[str], lines: Sequence[int]) -> list[TypedSpan]:
    spans, opened = [], None
    for word, (cell, line) in enumerate(zip(cells, lines)):
        if not (found := _BRACKET.fullmatch(cell)) or (found[1] and opened) or (found[2] and not (found[1] or opened)):
            raise LineError(
                f"The cell {shown(cell)} cannot stand here. "
                "Open each role as (A0*, and close it with *) before the next.",
                line,
            )
        opened = (word, found[1]) if found[1] else opened
        if found[2] and opened:
            spans.append((opened[0], word + 1, opened[1]))
            opened = None
    if opened:
        raise LineError(f"The role {opened[1]} is never closed. End it with *).", lines[opened[0]])
    return spans
