"""The one reader of the files that users bring. It streams, and the locale plays no part in it."""

import codecs
import csv
import io
import os
import re
import select
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.atomic import reporting
from ltptorch.files.compression import decompressed
from ltptorch.files.encoding import MARKING, UNREADABLE, known_encoding, likely_encodings

STDIN = "-"
LONGEST_LINE = 20_000_000

_CHUNK = 1 << 16
_SAMPLE = 1 << 17
_BEYOND_ASCII = re.compile(rb"[\0\x80-\xff]")
_AS_TEXT, _AS_TABLE = "Save or unpack it as plain text.", "For predict, name its column of texts with --field."
_NOT_TEXT = {
    rb"PK\x03\x04": ("a zip archive or an Office document", f"{_AS_TEXT} {_AS_TABLE}"),
    rb"PAR1[\0-\x1f]": ("a Parquet table", _AS_TABLE),
    rb"(?s).{257}ustar[\0 ]": ("a tar archive", "Unpack it, and give the folder."),
    rb"%PDF-": ("a PDF", _AS_TEXT),
    rb"\x89PNG\r\n|\xff\xd8\xff": ("a picture", _AS_TEXT),
    rb"\xd0\xcf\x11\xe0\xa1\xb1": ("an old Office document", "Save it as plain text, or a table as .xlsx."),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _AS_TEXT),
    rb"\x40\x15\0\0[DE]CS": ("a Sogou cell dictionary", "Convert it to a word a line."),
}


class BadLine(NamedTuple):
    """Stands for a line that cannot be read."""

    message: str
    text: str = UNREADABLE
    """What could be decoded, with ``UNREADABLE`` for the rest."""


class LineReader:
    """Iterates over a file's lines, without their ends. A line ends at LF, CRLF or CR, and nowhere else."""

    def __init__(self, path: str | os.PathLike[str], encoding: str | None = None) -> None:
        self.path = path
        self.name = "<stdin>" if path == STDIN else str(path)
        self.encoding = None if encoding is None else known_encoding(encoding)
        self.position = 0
        """How many bytes of the file, as it lies on disk, have been read."""
        self._stream: Any = None

    def __iter__(self) -> Iterator[str | BadLine]:
        return chain.from_iterable(self.chunks())

    def numbered(self) -> Iterator[tuple[int, str]]:
        """The lines with their numbers. One that cannot be read is an error."""
        for number, line in enumerate(self, 1):
            if isinstance(line, BadLine):
                raise LtpTorchError(line.message)
            yield number, line

    def chunks(self) -> Iterator[list[str | BadLine]]:
        """The lines, as many at a time as have arrived."""
        count, held, pieces = 0, 0, list[str]()
        for text in chain(self._texts(), [None]):
            if text is None and not held:
                return
            *lines, rest = ("\n" if text is None else text).split("\n")
            if lines:
                lines[0] = "".join([*pieces, lines[0]])
                overlong, held, pieces = max(held, len(lines[0])) > LONGEST_LINE, 0, []
                checked: list[str | BadLine] = list(lines)
                if UNREADABLE in lines[0] or UNREADABLE in (text or ""):
                    checked = [
                        self._bad_bytes(number, line) if UNREADABLE in line else line
                        for number, line in enumerate(lines, count + 1)
                    ]
                if overlong:
                    checked[0] = BadLine(
                        f"{self.name}:{count + 1}: the line is past the limit of {LONGEST_LINE:,} characters. Split it."
                    )
                count += len(lines)
                yield checked
            held += len(rest)
            pieces = [*pieces, rest] if held <= LONGEST_LINE else []

    def would_wait(self) -> bool:
        """Whether the input is a stream with nothing more to read just now."""
        if self._stream is None:
            return False
        try:
            return not select.select([self._stream], [], [], 0.02)[0]
        except (OSError, ValueError):  # Windows cannot tell, and a closed stream has ended.
            return not self._stream.closed

    def _bad_bytes(self, number: int, line: str) -> BadLine:
        return BadLine(
            f"{self.name}:{number}: the bytes at character {line.index(UNREADABLE) + 1} are not {self.encoding}, "
            "as which this file is read. Correct the line, or name the file's encoding with --encoding.",
            line,
        )

    def _texts(self) -> Iterator[str]:
        """Decoded text, with LF for every line end."""
        ends = io.IncrementalNewlineDecoder(None, translate=True)
        chunks, decoder, last = self._bytes(), None, "\n"
        for data in chunks:
            # Plain ASCII reads the same in every candidate encoding, so the sample starts where it ends.
            if self.encoding is None and (beyond_ascii := _BEYOND_ASCII.search(data)):
                start = beyond_ascii.start() & ~1  # UTF-16 must stay aligned.
                while len(data) - start < _SAMPLE and not self._has_paused(data) and (more := next(chunks, b"")):
                    data += more
                self.encoding = self._detected(data[start:])
            if self.encoding is not None and decoder is None:
                decoder = _decoder(self.encoding, data)
            text = ends.decode(decoder.decode(data) if decoder else data.decode("ascii"))
            # Files that were joined together have a byte order mark at the start of each part.
            text = (last + text).replace("\n\ufeff", "\n")[1:] if "\ufeff" in text else text
            last = text[-1:] or last
            yield text
        yield ends.decode(decoder.decode(b"", True) if decoder else "", True)

    def _detected(self, sample: bytes) -> str:
        if len(names := likely_encodings(sample)) > 1:
            readings = (f"{shown(sample.decode(name, 'replace').split()[0], 10)} as {name}" for name in names)
            raise LtpTorchError(
                f"{self.name}: there is too little text to tell its encoding. It reads {' and '.join(readings)}. "
                "Save it as UTF-8, or name its encoding with --encoding."
            )
        return names[0]

    def _has_paused(self, data: bytes) -> bool:
        """A pipe's writer may be waiting for our answer to its first line, so do not block for a full sample."""
        return b"\n" in data and self.would_wait()

    def _bytes(self) -> Iterator[bytes]:
        with reporting(self.name, "read"), ExitStack() as stack:
            file: Any = (
                sys.stdin.buffer if self.path == STDIN else stack.enter_context(Path(self.path).expanduser().open("rb"))
            )
            file = file if hasattr(file, "peek") else io.BufferedReader(file)
            self._stream = None if file.seekable() else file
            for number, data in enumerate(decompressed(file, self.name, _CHUNK)):
                if number == 0:
                    self._refuse_unless_text(data)
                self.position = self.position + len(data) if self._stream else file.tell()
                yield data

    def _refuse_unless_text(self, head: bytes) -> None:
        for magic, (what, advice) in _NOT_TEXT.items():
            if re.match(magic, head):
                raise LtpTorchError(f"{self.name}: this is {what}, not a text file. {advice}")


def _decoder(encoding: str, head: bytes) -> codecs.IncrementalDecoder:
    # Python's streaming decoders for these two refuse text without a byte order mark. Windows writes little-endian.
    if encoding in ("utf-16", "utf-32"):
        encoding += "-be" if head.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)) else "-le"
    return codecs.getincrementaldecoder(encoding)(MARKING)


def unquoted(cell: str) -> str:
    """A cell as it was before a spreadsheet put quotes round it and doubled those inside."""
    inner = cell[1:-1]
    is_quoted = len(cell) > 2 and cell[0] == cell[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_quoted else cell


def csv_cells(line: str, delimiter: str) -> list[str]:
    """A line that ``csv`` cannot take, such as one with an overlong cell, is one cell."""
    try:
        return next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return [line]
