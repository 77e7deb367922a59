"""Reading compressed files to their true end, and writing them.

``lzma.open`` and ``bz2.open`` take a damaged later stream, and xz's padding between streams, for trailing garbage. They
stop there without a word, so those two are read through their decompressors.
"""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ltptorch.errors import LtpTorchError

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\xfd7zXZ\x00": lzma.LZMADecompressor,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.BZ2Decompressor,
}
# By a file's suffix. All three formats allow streams to follow each other, so a job writes one for each batch.
COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".xz": partial(lzma.compress, preset=2),
    ".bz2": bz2.compress,
}


def decompressed(file: Any, name: str, size: int) -> Iterator[bytes]:
    """A buffered file's content, in pieces of up to ``size`` bytes. The compression is told by its first bytes."""
    head = file.peek(16)
    try:
        if make := next((make for magic, make in _DECOMPRESSORS.items() if re.match(magic, head)), None):
            yield from _streams(file, make, size)
        else:
            yield from iter(
                partial((gzip.GzipFile(fileobj=file) if head.startswith(b"\x1f\x8b") else file).read1, size), b""
            )
    except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
        if getattr(error, "errno", None):  # The system's own errors have a number, and bz2's and gzip's have none.
            raise
        raise LtpTorchError(f"{name}: its compression is cut short or damaged ({error}). Get a whole copy.") from None


def _streams(file: Any, make: Callable[[], Any], size: int) -> Iterator[bytes]:
    data = b""
    while data or (data := file.read1(size)):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = make()
        while not stream.eof:
            if stream.needs_input and not data and not (data := file.read1(size)):
                raise EOFError("it ends inside a stream")
            piece, data = stream.decompress(data, size), b""
            if piece:
                yield piece
        data = stream.unused_data
