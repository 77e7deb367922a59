"""Which encoding a file is read in, and how undecodable bytes are marked."""

import codecs
from typing import Any

import chardet

from ltptorch.errors import LtpTorchError

# No decoder gives a lone surrogate for valid bytes, so one can mark where the bytes were invalid.
UNREADABLE = "\udc80"
MARKING = "ltptorch.mark"

_CANDIDATES = ("utf-8", "gb18030", "big5hkscs", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
# Files labelled GBK or Big5 often hold characters that only their supersets have.
_SUPERSETS = {"gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950", "utf-8-sig": "utf-8"}


def _mark(error: Any) -> tuple[str, int]:
    return UNREADABLE, min(error.start + (2 if "16" in error.encoding else 1), len(error.object))


codecs.register_error(MARKING, _mark)


def detect(sample: bytes) -> str:
    """Guess the encoding. The fallback is UTF-8, since a UTF-8 file with one bad byte matches no candidate."""
    found = chardet.detect(sample, include_encodings=_CANDIDATES, no_match_encoding="utf-8", compat_names=False)
    return found["encoding"] or "utf-8"


def known_encoding(name: str) -> str:
    try:
        "".encode(name)
        codec = codecs.lookup(name).name
        codecs.getincrementaldecoder(codec)(MARKING).decode(b"")
    except (LookupError, ValueError):
        raise LtpTorchError(f"There is no encoding {name!r}. Try utf-8, gb18030, utf-16 or big5.") from None
    return _SUPERSETS.get(codec, codec)
