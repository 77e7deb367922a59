"""Readers of plain text: one that refuses tables and JSON, and one that joins wrapped lines into paragraphs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.lines import LONGEST_LINE, BadLine, LineReader, csv_cells

_LINES_JUDGED = 20
_NAME_OF_RECORDS = re.compile(r"\.([ct]sv|jsonl?|ndjson)(\.(gz|xz|bz2))?$", re.IGNORECASE)
_COLUMN_NAME = re.compile(r"[\w .()（）/-]{0,30}")
# Between the end of one line and the start of the next, these stood for a space. Chinese has none between words.
_LETTER = "A-Za-zÀ-ɏͰ-ӿ"
_BETWEEN_WORDS = re.compile(rf"[{_LETTER}][,.;:!?)\"']*\n[{_LETTER}0-9(\"]|[0-9][,.;:!?)%]*\n[{_LETTER}]")


class ProseReader(LineReader):
    """Gives lines or paragraphs. It refuses JSON lines and tables, which would be analysed keys and all."""

    def __init__(self, path: str, encoding: str | None, is_prose: bool = False, in_paragraphs: bool = False) -> None:
        super().__init__(path, encoding)
        self._is_prose, self._in_paragraphs = is_prose, in_paragraphs

    def chunks(self) -> Iterator[list[Any]]:
        return _paragraphs(self.name, self._lines()) if self._in_paragraphs else self._lines()

    def _lines(self) -> Iterator[list[str | BadLine]]:
        for number, lines in enumerate(super().chunks()):
            if number == 0 and not self._is_prose:
                self._refuse_records([line for line in lines[:_LINES_JUDGED] if isinstance(line, str) and line.strip()])
            yield lines

    def _refuse_records(self, head: list[str]) -> None:
        is_json = 2 * sum(bool(re.match(r'\s*\[?\s*\{\s*"', line)) for line in head) > len(head)
        if head and (is_json or _NAME_OF_RECORDS.search(self.name) or any(_is_table(head, each) for each in ",\t;")):
            raise LtpTorchError(
                f"{self.name}: this looks like JSON lines or a table. It begins {shown(head[0], 80)}. "
                "Name the key or column of the texts with --field, or give --input text to analyse whole lines."
            )


def _is_table(head: Sequence[str], delimiter: str) -> bool:
    """Whether a header stands over rows of its width. Chinese clauses between commas can look so, and are let by."""
    header, *rows = (csv_cells(line[:10_000], delimiter) for line in head)
    if len(header) < 2 or not all(map(_COLUMN_NAME.fullmatch, header)):
        return False
    even = [row for row in rows if len(row) == len(header)]
    has_codes = any(all(re.fullmatch(r"[!-~]+( [\d:]+)?", cell) for cell in column) for column in zip(*even))
    has_latin_names = all(re.fullmatch(r"\w*", name, re.ASCII) for name in header)
    return 2 * len(even) > len(rows) and (delimiter == "\t" or has_codes or has_latin_names)


class Paragraph(str):
    number: int
    """Its first line's."""


def unwrapped(lines: Iterable[str]) -> str:
    """The lines of one paragraph as one. A space is put in only between words of an alphabet."""
    pieces: list[str] = []
    for line in map(str.strip, lines):
        if pieces and _BETWEEN_WORDS.search(f"{pieces[-1][-4:]}\n{line[:1]}"):
            pieces.append(" ")
        pieces.append(line)
    return "".join(pieces)


def unwrapped_text(text: str) -> str:
    """A whole text with a line for each of its paragraphs."""
    paragraphs = re.split(r"\n\s*\n", re.sub("\r\n?", "\n", text).strip())
    return "\n".join(unwrapped(paragraph.split("\n")) for paragraph in paragraphs)


def _paragraphs(name: str, chunks: Iterable[list[str | BadLine]]) -> Iterator[list[Paragraph | BadLine]]:
    """Chunks of lines as chunks of paragraphs. A line that cannot be read costs its paragraph."""
    held, fault, size, first, number = list[str](), None, 0, 1, 0
    ending: list[str | BadLine] = [""]
    for lines in chain(chunks, [ending]):
        done: list[Paragraph | BadLine] = []
        for line in lines:
            number += 1
            if isinstance(line, BadLine):
                fault = fault or line
            elif not line.strip():
                if held or fault:
                    (paragraph := Paragraph(unwrapped(held))).number = first
                    done.append(fault or paragraph)
                held, fault, size, first = [], None, 0, number + 1
            elif (size := size + len(line)) <= LONGEST_LINE:
                held.append(line)
            elif not fault:
                limit = f"the limit of {LONGEST_LINE:,} characters"
                fault = BadLine(f"{name}:{first}: the paragraph is past {limit}. Put blank lines in it.")
        yield done
