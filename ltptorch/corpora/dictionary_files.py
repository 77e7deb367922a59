"""Dictionary files: ours (``word TAB tag``), LTP's, THUOCL's (``word TAB count``) and jieba's (``word count tag``)."""

import csv
import os
import re
from collections.abc import Iterable
from itertools import chain, islice
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import LineReader, unquoted
from ltptorch.text.dictionary import LONGEST_ENTRY
from ltptorch.text.tag_sets import TAGS, from_pku

Entry = tuple[str, str | None]

_HEADINGS = {"word", "words", "term", "词", "词语", "词条", "单词"}
# jieba's marks for what it could not tag.
_NO_TAG = ("x", "zg")
# A word and its tag, as people type them.
_TYPED_ROW = re.compile(rf"([^\t,;，；]*[^\s,;，；]) *[,;，；] *({'|'.join(TAGS)}) *")
_SPREADSHEET_ROW = re.compile(r'("[^"]+"|(?!\d+,\d)[^,;\t]+)([,;])("?[A-Za-z]*"?|\d+)(\2[^\t]*)?')
_TAG_FIRST = re.compile(f"({'|'.join(TAGS)})([,;])")
_JIEBAS_ROW = re.compile(r"\S+ \d+ [A-Za-z]+\s*")


def dictionary_entries(words: Any) -> list[Entry]:
    """The entries of a file, or of a collection of words and ``(word, tag)`` pairs."""
    if isinstance(words, str | os.PathLike):
        if not os.path.exists(words) and not os.path.exists(os.path.expanduser(words)):  # noqa: PTH110, PTH111
            raise LtpTorchError(
                f"{words}: there is no such dictionary file. Check the path; to add one word, give it in a list."
            )
        return [entry[:2] for entry in read_word_list(words)]
    if not isinstance(words, Iterable):
        raise LtpTorchError(
            f"The user words are {shown(words)}. Give a list of words, or the path of a dictionary file."
        )
    entries = []
    for item in words.items() if isinstance(words, dict) else words:
        entry = tuple(item) if isinstance(item, list | tuple) else (item, None)
        if (
            len(entry) != 2
            or not isinstance(entry[0], str)
            or not isinstance(entry[1], str | None)
            or re.search(r"\s", entry[1] or "")
        ):
            raise LtpTorchError(
                f"The user words hold {shown(item)}. Give a word, or a pair of a word and a tag without spaces."
            )
        entries.append((entry[0], entry[1] or None))
    return entries


def read_word_list(path: str | os.PathLike[str], encoding: str | None = None) -> list[tuple[str, str | None, int]]:
    """Each line's word, its tag if it has one, and its frequency or 0."""
    reader = LineReader(path, encoding)
    lines = {number: line for number, line in reader.numbered() if line and not line.isspace()}
    if re.match(r'\s*[\[{]\s*[\[{]?\s*"', "".join(islice(lines.values(), 3))):
        raise LtpTorchError(f"{reader.name}: this looks like JSON. Give a word a line.")
    if delimiter := _delimiter(list(islice(lines.values(), 1000))):
        lines = {number: "\t".join(next(csv.reader([line], delimiter=delimiter))) for number, line in lines.items()}
        lines = {number: line for number, line in lines.items() if not line.startswith("sep=")}  # Excel's hint.
    # With a tab anywhere the file is ours, and a space is part of a word. Without, it parts the columns.
    tabbed = any("\t" in line and not _JIEBAS_ROW.fullmatch(line) for line in lines.values())
    cells_of = _cells if tabbed else _spaced_cells
    # Rows are made as they are needed: a list kept for each would set the garbage collector scanning the whole process.
    rows = ((number, cells) for number, line in lines.items() if (cells := cells_of(line)))
    sample = list(islice(rows, 100))
    if sample and _is_heading(sample[0][1]):
        del sample[0]
    if 2 * sum(cells[0] in TAGS and not cells[-1].isascii() for _, cells in sample) > len(sample):
        raise LtpTorchError(f"{reader.name}: the lines begin with tags. Put the word first, and then its tag.")
    is_jiebas = not tabbed and any(len(cells) == 3 and cells[1][0].isdigit() for cells in map(cells_of, lines.values()))
    entries = []
    for number, (word, *columns) in chain(sample, rows):
        if len(word) > LONGEST_ENTRY:
            raise LtpTorchError(
                f"{reader.name}:{number}: an entry of {len(word):,} characters is past the limit of {LONGEST_ENTRY}. "
                "Give a word a line."
            )
        counted = bool(columns) and columns[0][0].isdigit()
        tag = columns[counted] if len(columns) > counted else None
        if tag is not None and not tabbed and not counted and tag not in TAGS and from_pku(tag) is None:
            raise LtpTorchError(
                f"{reader.name}:{number}: {shown(tag)} is neither a frequency nor a known tag. "
                "For a word that holds spaces, or a tag of your own, write the word, a tab, and then any tag."
            )
        if tag is not None and (counted or is_jiebas or (not tabbed and tag not in TAGS)):
            tag = from_pku(tag) or (None if tag in _NO_TAG else tag)
        entries.append((word, tag, int(columns[0]) if counted and columns[0].isdecimal() else 0))
    return entries


def _is_heading(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[0].lower() in _HEADINGS and cells[1] not in TAGS and not cells[1][0].isdigit()


def _delimiter(lines: list[str]) -> str | None:
    """That of a CSV file, in which at least half the lines are a word and then a tag, a frequency or nothing."""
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
