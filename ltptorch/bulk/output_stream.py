"""A format's bytes on their way to a file: the head and tail around them, and compression."""

import io
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ltptorch.bulk.records import Request
from ltptorch.files.compression import COMPRESSORS


class OutputStream:
    """The head waits for the first record, so a job that is refused has written nothing."""

    def __init__(self, file: BinaryIO, request: Request, is_new: bool = True) -> None:
        self.file, self._format, self._is_new = file, request.writer, is_new
        self._compress = COMPRESSORS.get(request.compression)

    def write(self, data: bytes | memoryview) -> None:
        if data and self._is_new:
            self._put(self._format.head)
            data, self._is_new = data[len(self._format.separator) :], False
        self._put(data)

    def flush(self) -> None:
        self.file.flush()

    def save(self) -> int:
        """Put all that was written on the disk, and give its size."""
        self.file.flush()
        os.fsync(self.file.fileno())
        return self.file.tell()

    def end(self) -> None:
        ending = self._format.head * self._is_new + self._format.tail
        self.file.write(self._compress(ending) if self._compress and (ending or self._is_new) else ending)
        self.file.flush()

    def _put(self, data: bytes | memoryview) -> None:
        if data:
            self.file.write(self._compress(bytes(data)) if self._compress else data)


@contextmanager
def writing(file: BinaryIO, request: Request) -> Iterator[OutputStream]:
    """A stream that leaves the whole result in ``file``, for a job that cannot be resumed."""
    if (convert := request.writer.convert) is None:
        yield (stream := OutputStream(file, request))
        stream.end()
        return
    with tempfile.TemporaryFile() as rows:
        yield OutputStream(rows, request)
        rows.seek(0)
        convert(rows, file)
    file.flush()


def whole_file(pieces: Iterable[bytes | memoryview], request: Request) -> bytes:
    with writing(file := io.BytesIO(), request) as stream:
        for data in pieces:
            stream.write(data)
    return file.getvalue()
