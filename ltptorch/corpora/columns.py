"""Corpora with a token a line: CoNLL-U, CoNLL-X, and columns of tags or of span labels."""

import csv
import re
from collections.abc import Callable, Iterator
from functools import partial

from ltptorch.corpora.conll import holds_graphs, read_conll
from ltptorch.corpora.label_runs import LABEL, closes_spans, spans_of
from ltptorch.corpora.recognised import Recognised
from ltptorch.corpora.role_columns import role_reader
from ltptorch.corpora.rows import Row, columns_of, heads_of, in_characters
from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import unquoted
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
# Types that say only "this is a word".
_WORD_TYPES = ("SEG", "CWS", "WORD")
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
    if _has_lower_case_labels(sample):
        cells_of = partial(_with_capital_label, cells_of)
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
        if width > 1 and holds_labels(0):
            raise LtpTorchError(
                "the labels are in the first column. Put the character or word first, and its label last."
            )
        if (
            width > 2
            and "" in lines
            and len(sample) >= 10
            and mostly(lambda cells: _TAG.fullmatch(cells[-1]) and cells[-1][0].isalpha())
        ):
            raise LtpTorchError(
                f"the format is ambiguous: it has {width} columns, and none holds span labels or heads. "
                "Keep only the word and its tag, or use another format from docs/training.md."
            )
        return None

    tags = {"wp", "w", "PU", "PUNCT", *(cells[1] for cells in sample if len(cells) > 1)}

    def is_hashtag(cells: list[str]) -> bool:
        """Whether a line that opens as a comment does is a token's row all the same."""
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
        chinese = sum(not character.isascii() for _, cells in blocks[0] for character in cells[0])
        if len(blocks) == 1 and chinese > _LONGEST_MEAN_WORD * len(blocks[0]):
            raise LtpTorchError(
                "the lines look like whole texts with a class each, and no task here classifies texts. "
                "Give a word a line, with an empty line between sentences, or another format from docs/training.md."
            )
        name, read = "columns of words and tags", partial(_tagged, width=width)
    return name, ((block[0][0], partial(read, block)) for block in blocks)


def _never(cells: list[str]) -> bool:
    return False


def _has_lower_case_labels(sample: list[list[str]]) -> bool:
    """Most of these letters are part-of-speech tags too, but no tagged text gets by on them alone."""
    last = [cells[-1] for cells in sample[1:]]
    return any(label[:1] == "b" for label in last) and all(map(_LOWER_CASE_LABEL.fullmatch, last))


def _with_capital_label(cells_of: Callable[[str], list[str]], line: str) -> list[str]:
    cells = cells_of(line)
    return cells and [*cells[:-1], cells[-1][:1].upper() + cells[-1][1:]]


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
                [cell.strip(" ") or cell for cell in next(csv.reader([line], delimiter=delimiter))]
                if line.strip(f'{delimiter}"')
                else []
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
    labels = list({cells[label_column] for cells in rows if LABEL.fullmatch(cells[label_column])})
    closed = closes_spans(labels)
    # The Weibo corpus writes each character's place in a word behind it.
    has_places = sum(re.fullmatch(r".+\d", cells[numbered]) is not None for cells in rows) > 0.9 * len(rows)
    by_character = has_places or sum(len(cells[numbered]) <= 1 for cells in rows) > 0.95 * len(rows)
    is_untyped = all(label[2:].upper() in ("", *_WORD_TYPES) for label in labels)
    marks_words = "O" not in labels and (
        is_untyped or len(labels) > 12 or all(len(label) == 1 or label[2:].islower() for label in labels)
    )

    def read(block: list[Row]) -> list[Example]:
        columns = columns_of(block, label_column + 1, numbered)
        tokens = [re.sub(r"(?<=.)\d+$", "", token) for token in columns[numbered]] if has_places else columns[numbered]
        example = Example.of_words(tokens)
        spans = spans_of(columns[label_column], [number for number, _ in block], closed)
        located = in_characters(example, spans)
        if marks_words:
            tags: list[str | None] | None = None if is_untyped else [kind or None for _, _, kind in spans]
            return [Example(example.text, words=[span[:2] for span in located], pos=tags)]
        if by_character:
            return [Example(example.text, entities=located)]
        example.entities = located
        example.pos = list(columns[numbered + 1]) if label_column > numbered + 1 else None
        return [example]

    return f"columns of {'word' if marks_words else 'entity'} labels by {'character' if by_character else 'word'}", read
