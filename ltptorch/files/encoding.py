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
# A few words are often valid both as GB18030 and as Big5. chardet's choice then needs this many times the other's
# confidence. GB18030 needs less, since it is far commoner.
_LEADS, _NOISE = {"gb18030": 2, "big5hkscs": 8}, 0.003
_ENOUGH_BYTES, _ASCII = 100, bytes(range(128))


def _mark(error: Any) -> tuple[str, int]:
    return UNREADABLE, min(error.start + (2 if "16" in error.encoding else 1), len(error.object))


codecs.register_error(MARKING, _mark)


def detect(sample: bytes) -> str:
    """The likeliest encoding."""
    return likely_encodings(sample)[0]


def likely_encodings(sample: bytes) -> list[str]:
    """One encoding, or two if the sample is too short to choose. UTF-8 with a bad byte fits none, and gives UTF-8."""
    best, *others = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_CANDIDATES, no_match_encoding="utf-8", compat_names=False
    )
    name, is_short = best["encoding"] or "utf-8", len(sample.translate(None, _ASCII)) < _ENOUGH_BYTES
    if others and is_short and best["confidence"] < _LEADS.get(name, 0) * max(others[0]["confidence"], _NOISE):
        return [name, str(others[0]["encoding"])]
    return [name]


def known_encoding(name: str) -> str:
    try:
        "".encode(name)
        codec = codecs.lookup(name).name
        codecs.getincrementaldecoder(codec)(MARKING).decode(b"")
    except (LookupError, ValueError):
        raise LtpTorchError(f"There is no encoding {name!r}. Try utf-8, gb18030, utf-16 or big5.") from None
    return _SUPERSETS.get(codec, codec)
