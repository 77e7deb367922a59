"""What the readers of formats with a token a line share."""

import re

from ltptorch.corpora.recognised import LineError
from ltptorch.errors import shown
from ltptorch.tasks.example import Example

Row = tuple[int, list[str]]


def columns_of(block: list[Row], count: int, word_column: int) -> list[list[str]]:
    for number, cells in block:
        if len(cells) < count:
            raise LineError(
                f"The line has {len(cells)} columns, where this file has at least {count}. Complete it.", number
            )
    columns = [[cells[column] for _, cells in block] for column in range(count)]
    # A token that is itself a space comes out of the split as an empty cell.
    columns[word_column] = [word or " " for word in columns[word_column]]
    return columns


def heads_of(cells: list[str], block: list[Row], words: int | None = None) -> list[int]:
    words = words or len(cells)
    for head, (number, _) in zip(cells, block):
        if not re.fullmatch(r"[0-9]{1,9}", head) or int(head) > words:
            raise LineError(
                f"The head {shown(head)} is missing from this sentence. Give 1 to {words}, or 0 for the root.",
                number,
            )
    return list(map(int, cells))


def in_characters(example: Example, spans: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
    words = example.words or []
    return [(words[first][0], words[last - 1][1], kind or "entity") for first, last, kind in spans]
