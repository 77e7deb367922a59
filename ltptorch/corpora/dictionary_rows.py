"""A dictionary file as rows of cells, however it was typed or saved."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ltptorch.errors import LtpTorchError
from ltptorch.files.lines import LineReader, csv_cells, unquoted
from ltptorch.text.tag_sets import TAGS

_WORD_HEADING = re.compile("words?|terms?|name|text|entity|词|词语|词条|单词|词汇|名称|实体", re.IGNORECASE)
_COLUMN_HEADING = re.compile(
    "(entity[ _])?(tag|pos|type|label|category|freq|frequency|count)|词性|词频|频率|频次|(实体)?(类型|类别|标签)",
    re.IGNORECASE,
)
_ROWS_OF_TITLES = 6
# A comment, Excel's hint of the separator, and the fence around a list that was copied from a chat.
_NOTES = ("# ", "sep=", "```")
# A word and its tag, as people type them.
_TYPED_ROW = re.compile(rf"([^\t,;，；]*[^\s,;，；]) *[,;，；] *({'|'.join(TAGS)}) *")
_SPREADSHEET_ROW = re.compile(r'("[^"]+"|(?!\d+,\d)[^,;\t]+)([,;])("?[A-Za-z_]*"?|\d+)(\2[^\t]*)?')
_TAG_FIRST = re.compile(f"({'|'.join(TAGS)})([,;])")
_JIEBAS_ROW = re.compile(r"\S+ \d+ [A-Za-z]+\s*")
# How a spreadsheet begins a cell that has a tab or a line break in it.
_BROKEN_CELL = re.compile(r'"[^"\s][^"\t]*(\t|$)')
_HAN = re.compile("[\u3400-\u9fff]")


class DictionaryRows:
    """Iterates over each line's number and cells, below any title and header.

    Rows are made as they are needed: a list kept for each would set the garbage collector scanning the whole process.
    """

    def __init__(self, path: str | os.PathLike[str], encoding: str | None) -> None:
        reader = _reader(path, encoding)
        lines = {number: line for number, line in reader.numbered() if line.strip() and not line.startswith(_NOTES)}
        if re.match(r"""\s*[\[{]\s*[\[{(]?\s*["']""", "".join(islice(lines.values(), 3))):
            raise LtpTorchError(f"{reader.name}: this looks like JSON. Give a word a line.")
        self.name, lines = reader.name, _below_header(lines)
        if broken := next((number for number, line in lines.items() if _BROKEN_CELL.match(line)), None):
            raise LtpTorchError(
                f"{self.name}:{broken}: a quoted entry holds a tab or a line break. Remove it, or close the quote."
            )
        if delimiter := _delimiter(list(islice(lines.values(), 1000))):
            lines = {number: "\t".join(csv_cells(line, delimiter)) for number, line in lines.items()}
        self._lines = lines
        self.is_tabbed = any("\t" in line and not _JIEBAS_ROW.fullmatch(line) for line in lines.values())
        """If any line has a tab, a space is part of a word. Otherwise spaces part the columns."""

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        cells_of = _cells if self.is_tabbed else _spaced_cells
        return ((number, cells) for number, line in self._lines.items() if (cells := cells_of(line)))


def _reader(path: str | os.PathLike[str], encoding: str | None) -> LineReader:
    """``--encoding`` also applies to the input texts, so it is ignored for a dictionary that is clearly Unicode."""
    if encoding is not None and Path(path).expanduser().is_file():
        with suppress(LtpTorchError):
            detecting = LineReader(path)
            head = "".join(line for _, line in islice(detecting.numbered(), 100))
            if _HAN.search(head) and (detecting.encoding or "").startswith("utf"):
                return LineReader(path)
    return LineReader(path, encoding)


def _below_header(lines: dict[int, str]) -> dict[int, str]:
    """A header names the columns, in whole cells. The titles above it go too, but never an entry."""
    sample = list(islice(lines.values(), 1000))
    has_tabs, above, below_entries = any("\t" in line for line in sample), set[int](), False
    for number, line in islice(lines.items(), _ROWS_OF_TITLES):
        separator = "\t" if has_tabs else "[,;，；]" if re.search("[,;，；]", line) else " |\u3000"
        word, *columns = [cell for each in re.split(separator, line) if (cell := each.strip(' "'))] or [""]
        headings, is_spaced = list(filter(_COLUMN_HEADING.fullmatch, columns)), separator.startswith(" ")
        if _WORD_HEADING.fullmatch(word) and headings:
            is_header = True
        else:  # LABEL may be a type of entity, and "blood type" a word.
            in_english = word.isascii() and not is_spaced
            named = [each for each in headings if not each.isascii() or (in_english and not each.isupper())]
            named += [each for each in columns[:1] if _WORD_HEADING.fullmatch(word) and not each.isascii()]
            is_header = not below_entries and not all(_recurs(each, sample) for each in named)
        if is_header:
            above = {number} if below_entries else {*above, number}
            return {each: line for each, line in lines.items() if each not in above}
        above.add(number)
        if columns and not is_spaced:
            below_entries |= columns[0].isidentifier() or _recurs(columns[0], sample)
    return lines


def _recurs(cell: str, lines: list[str]) -> bool:
    """A type recurs down its column, and a heading does not."""
    ending = re.compile(rf"[\s,;，；]{re.escape(cell)}$")
    return sum(bool(ending.search(line)) for line in lines) > 1


def _delimiter(lines: list[str]) -> str | None:
    """The CSV delimiter, if at least half the lines are a word followed by a tag, a frequency or an empty cell."""
    rows = [row for line in lines if (row := _SPREADSHEET_ROW.fullmatch(line) or _TAG_FIRST.match(line))]
    return rows[0][2] if rows and 2 * len(rows) >= len(lines) and not any("\t" in line for line in lines) else None


def _spaced_cells(line: str) -> list[str]:
    cells = line.split()
    if len(cells) < 3 and (typed := _TYPED_ROW.fullmatch(line)):
        return [typed[1].strip(), typed[2]]
    return unquoted(line.strip()).split() if line[0] == '"' else cells


def _cells(line: str) -> list[str]:
    if typed := _TYPED_ROW.fullmatch(line):
        return [typed[1].strip(), typed[2]]
    cells = (cell.strip() for cell in line.split("\t"))
    return [unquoted(cell) for cell in cells if cell and cell != '""']
