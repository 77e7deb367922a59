"""Corpora with a token a line: CoNLL-U, CoNLL-X, and columns of tags or of span labels."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ltptorch.corpora.conll import holds_graphs, read_conll
from ltptorch.corpora.label_runs import LABEL, are_span_labels, respelled_label
from ltptorch.corpora.recognised import Recognised, unknown_format
from ltptorch.corpora.role_columns import role_reader
from ltptorch.corpora.rows import Row, columns_of, heads_of
from ltptorch.corpora.token_labels import TokenLabels
from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import csv_cells, unquoted
from ltptorch.tasks.example import Example

_TAG = re.compile(r"[!-~]+")
_HEADINGS = {
    "id",
    "form",
    "word",
    "char",
    "character",
    "token",
    "text",
    "tag",
    "pos",
    "label",
    "ner",
    "词",
    "字",
    "标签",
    "词性",
}
_COMMENT = re.compile('"?#|-DOCSTART-')
_LOWER_CASE_LABEL = re.compile(r"o|[bimes]([-_].+)?")
_TYPED_LABEL = re.compile(r"[BIES][-_]\w\w+|\w\w+[-_][BIES]")
# Chinese words average under two characters.
_LONGEST_MEAN_WORD = 3


def recognise(lines: list[str]) -> Recognised | None:
    plain = [line for line in lines[:3000] if line and not _COMMENT.match(line)]
    cells_of = _splitter(plain)
    if not (sample := list(filter(None, map(cells_of, plain)))):
        return None
    if roles := role_reader(list(_blocks(lines[:3000], cells_of, _never))[: -1 if len(lines) > 3000 else None]):
        return "columns of semantic roles", (
            (block[0][0], partial(roles, block)) for block in _blocks(lines, cells_of, _never)
        )
    if respell := _respelling([cells[-1] for cells in sample]):
        cells_of = partial(_with_label_respelled, cells_of, respell)
        sample = list(filter(None, map(cells_of, plain)))
    width = max({len(cells) for cells in sample}, key=[len(cells) for cells in sample].count)

    def mostly(test: Callable[[list[str]], object]) -> bool:
        return sum(len(cells) == width and bool(test(cells)) for cells in sample) >= 0.7 * len(sample)

    numbered = width > 2 and mostly(lambda cells: cells[0].isdigit())

    def holds_labels(column: int) -> bool:
        return mostly(lambda cells: LABEL.fullmatch(cells[column]))

    def is_tagged(cells: list[str]) -> bool:
        return bool(_TAG.fullmatch(cells[1])) and (width == 2 or cells[2].isdigit())

    label_column = next(filter(holds_labels, range(width - 1, numbered, -1)), None)
    is_conll = numbered and width >= 7
    if not (is_conll or label_column or (width in (2, 4) and mostly(is_tagged))):
        _refuse_other_columns(sample, width, mostly, "" in lines)
        return None

    tags = {"wp", "w", "PU", "PUNCT", *(cells[1] for cells in sample if len(cells) > 1)}

    def is_hashtag(cells: list[str]) -> bool:
        """Whether a line that starts like a comment is really a token, such as a hashtag."""
        if numbered or len(cells) != width or cells[0] == "-DOCSTART-":
            return False
        if label_column:
            return bool(LABEL.fullmatch(cells[label_column]))
        return is_tagged(cells) and (cells[0] != "#" or width > 2 or cells[1] in tags)

    blocks = list(_blocks(lines, cells_of, is_hashtag))
    read: Callable[[list[Row]], list[Example]]
    if is_conll:
        as_graph = holds_graphs(blocks)
        name, read = "SemEval-2016's graphs" if as_graph else "CoNLL", partial(read_conll, as_graph=as_graph)
    elif label_column:
        rows = [cells for block in blocks for _, cells in block if len(cells) > label_column]
        name, read = _span_reader(rows, numbered, label_column)
    else:
        _refuse_unless_tags(blocks)
        name, read = "columns of words and tags", partial(_tagged, width=width)
    return name, ((block[0][0], partial(read, block)) for block in blocks)


def _refuse_other_columns(sample: list[list[str]], width: int, mostly: Callable[[Any], bool], has_blocks: bool) -> None:
    if width > 1 and mostly(lambda cells: LABEL.fullmatch(cells[0])):
        raise LtpTorchError("the labels are in the first column. Put the character or word first, and its label last.")
    if (
        width > 2
        and has_blocks
        and len(sample) >= 10
        and mostly(lambda cells: _TAG.fullmatch(cells[-1]) and cells[-1][0].isalpha())
    ):
        raise LtpTorchError(
            f"the format is ambiguous: it has {width} columns, and none holds span labels or heads. "
            "Keep only the word and its tag, or use another format from docs/corpora.md."
        )


def _refuse_unless_tags(blocks: list[list[Row]]) -> None:
    rows = [row for block in blocks[:1000] for row in block if len(row[1]) > 1]
    if sum(not character.isascii() for _, cells in rows for character in cells[0]) > _LONGEST_MEAN_WORD * len(rows):
        raise unknown_format(
            rows[0][0], " ".join(rows[0][1]), "the lines look like whole texts with a class each, or a dictionary"
        )
    for test, found in ((str.isdigit, "numbers"), (_TYPED_LABEL.fullmatch, "some span labels among other things")):
        odd = [row for row in rows if test(row[1][1])]
        if 10 * len(odd) > len(rows):
            raise unknown_format(odd[0][0], " ".join(odd[0][1]), f"the second column holds {found}, and not tags")


def _never(cells: list[str]) -> bool:
    return False


def _respelling(last_cells: list[str]) -> Callable[[str], str] | None:
    """How to bring the last column's labels to the usual spelling, if that column has labels."""
    # Most of these letters are also part-of-speech tags, but a tagged corpus would have other tags too.
    if any(label[:1] == "b" for label in last_cells[1:]) and all(map(_LOWER_CASE_LABEL.fullmatch, last_cells[1:])):
        return lambda label: label[:1].upper() + label[1:]
    return respelled_label if are_span_labels(last_cells) else None


def _with_label_respelled(cells_of: Callable[[str], list[str]], respell: Callable[[str], str], line: str) -> list[str]:
    cells = cells_of(line)
    return cells and [*cells[:-1], respell(cells[-1])]


def _splitter(sample: list[str]) -> Callable[[str], list[str]]:
    def share(pattern: str) -> float:
        return sum(re.search(pattern, line) is not None for line in sample) / max(len(sample), 1)

    if share("\t") > 0.5:
        return lambda line: (
            [unquoted(cell.strip(" ") or cell) for cell in line.split("\t")]
            if line.strip('\t "') or '"\t' in line
            else []
        )
    for delimiter in ",;":
        is_conll = share(f"^[0-9]+({delimiter}[^{delimiter}]*){{7}}") > 0.9
        if is_conll or (share(f"^[^ ]*{delimiter}[ -~]*$") > 0.9 and share(f"^[^{delimiter}]* ") < 0.1):
            return lambda line: (
                [cell.strip(" ") or cell for cell in csv_cells(line, delimiter)] if line.strip(f'{delimiter}"') else []
            )
    return lambda line: re.split(" +", line) if line else []


def _blocks(
    lines: list[str], cells_of: Callable[[str], list[str]], is_hashtag: Callable[[list[str]], bool]
) -> Iterator[list[Row]]:
    block: list[Row] = []
    for number, line in enumerate([*lines, ""], 1):
        if not (cells := cells_of(line)):
            if block:
                yield block
            block = []
            continue
        is_comment = not block and _COMMENT.match(line) and not is_hashtag(cells)
        is_heading = number == 1 and {cell.lower() for cell in cells[:2]} <= _HEADINGS
        if not (is_comment or is_heading):
            block.append((number, cells))


def _tagged(block: list[Row], width: int) -> list[Example]:
    words, tags, *tree = columns_of(block, width, 0)
    return [
        Example.of_words(
            words, pos=tags, heads=heads_of(tree[0], block) if tree else None, deprels=tree[1] if tree else None
        )
    ]


def _span_reader(
    rows: list[list[str]], numbered: bool, label_column: int
) -> tuple[str, Callable[[list[Row]], list[Example]]]:
    scheme = TokenLabels([cells[numbered] for cells in rows], (cells[label_column] for cells in rows))

    def read(block: list[Row]) -> list[Example]:
        columns = columns_of(block, label_column + 1, numbered)
        tags = columns[numbered + 1] if label_column > numbered + 1 else None
        return [scheme.example(columns[numbered], columns[label_column], [number for number, _ in block], tags)]

    return f"columns of {scheme}", read
