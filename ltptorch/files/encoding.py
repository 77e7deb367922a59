"""Deciding a file's encoding: by a byte order mark, by the look of UTF-16, or by how many of its lines are valid."""

import codecs
import re
from typing import Any

from ltptorch.errors import LtpTorchError

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Office document",
    b"%PDF-": "a PDF",
    b"\x89PNG\r\n": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "an Office document",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    "\ufeff".encode("gb18030"): "gb18030",
}
# No decoder gives a lone surrogate for valid bytes, so one can mark where they were not.
UNREADABLE = "\udc80"
MARKING = "ltptorch.mark"
# How real UTF-8 uses characters of two bytes: in a Latin word, as a lone accent, or as a run of one alphabet.
_ALPHABETIC = re.compile(
    "[A-Za-z][\xa0-\u024f]+[A-Za-z]?|[\xa0-\u024f]+[A-Za-z]"
    "|[A-Za-z]?(?:[\xc0-\xff]|[\u0386-\u03ce]+|[\u0401-\u0451]+|[\u05d0-\u05ea]+)[A-Za-z]?"
)


def _mark(error: Any) -> tuple[str, int]:
    return UNREADABLE, min(error.start + (2 if "16" in error.encoding else 1), len(error.object))


codecs.register_error(MARKING, _mark)


def detect(sample: bytes, at_start: bool, name: str) -> str:
    if at_start:
        for start, what in _NOT_TEXT.items():
            if sample.startswith(start):
                raise LtpTorchError(f"{name}: this is {what}, not a text file. Save or unpack it as plain text.")
        for mark, encoding in _MARKS.items():
            if sample.startswith(mark):
                return encoding
    lines = [line for line in re.split(rb"[\r\n]", sample) if not line.isascii()]
    readable = [line for line in lines if _decodes(line, "utf-8")]
    disguised = 0 if any(re.search(rb"[\xe3-\xe9]", line) for line in readable) else sum(map(_is_disguised_gbk, lines))
    valid = len(readable) - disguised
    if at_start and (wide := _utf16_order(sample, mostly_utf8=2 * valid > len(lines))):
        return wide
    # Counting characters too keeps a file of one long line with a bad byte in it from passing for GB18030.
    text = sample.decode("utf-8", MARKING)
    chinese = len(re.findall("[\u3000-\u9fff\uff00-\uffef]", text))
    if 2 * valid >= len(lines) or chinese >= text.count(UNREADABLE) + disguised:
        return "utf-8"
    if 2 * sum(_decodes(line, "gb18030") for line in lines) < len(lines):
        return "utf-8"
    if _rarity(sample, "gb18030") > 0.3 and _rarity(sample, "cp950") < 0.05:
        raise LtpTorchError(
            f"{name}: this looks like Big5, which can pass for GB18030. "
            "Name the encoding with --encoding big5 or --encoding gb18030, or save it as UTF-8."
        )
    return "gb18030"


def known_encoding(name: str) -> str:
    try:
        "".encode(name)
        codec = codecs.lookup(name).name
        codecs.getincrementaldecoder(codec)(MARKING).decode(b"")
    except (LookupError, ValueError):
        raise LtpTorchError(f"There is no encoding {name!r}. Try utf-8, gb18030, utf-16 or big5.") from None
    # Files that go by the narrower names often hold characters of the wider ones.
    return {"gbk": "gb18030", "gb2312": "gb18030", "big5": "cp950", "utf-8-sig": "utf-8"}.get(codec, codec)


def _decodes(line: bytes, encoding: str) -> bool:
    """A character that is cut off at the end does not count against it: the sample may end there."""
    try:
        return bool(codecs.getincrementaldecoder(encoding)().decode(line).encode("utf-8").lstrip(bytes(range(128))))
    except UnicodeError:
        return False


def _is_disguised_gbk(line: bytes) -> bool:
    """Some common words in GBK are valid UTF-8 too, and nonsense there: 学习 reads as a Cyrillic and a Greek letter."""
    if not re.fullmatch(rb"(?:[\0-\x7f]|[\xc2-\xd7][\xa1-\xbf])*", line):
        return False
    runs = re.findall("[A-Za-z]?[^\0-\xbf×÷]+[A-Za-z]?", line.decode())
    return not all(map(_ALPHABETIC.fullmatch, runs))


def is_clearly_utf8(data: bytes) -> bool:
    return (
        b"\n" in data
        and b"\0" not in data
        and _decodes(data, "utf-8")
        and re.search(rb"[\xe3-\xe9\xef]", data) is not None
    )


def _utf16_order(sample: bytes, mostly_utf8: bool) -> str | None:
    """UTF-16 with no mark has a NUL beside every ASCII character, line ends included, and mostly on one side."""
    best, best_score = None, 0.0
    for encoding in ("utf-16-le", "utf-16-be"):
        text = sample[: len(sample) // 2 * 2].decode(encoding, "replace")
        plain = len(re.findall("[\t\r\n -~]", text))
        ordinary = (
            plain
            + len(re.findall("[\u2010-\u2027\u3000-\u303f\uff00-\uffef]", text))
            + sum(map(_is_common, re.findall("[\u4e00-\u9fff]", text[:2000]))) * max(len(text) / 2000, 1)
        )
        score = ordinary / max(len(text), 1)
        if score > max(best_score, 0.8) and (
            2 * plain > len(text)
            or re.search("[\r\n]", text)
            or (not (mostly_utf8 or sample.isascii()) and (plain or not _decodes(sample, "gb18030")))
        ):
            best, best_score = encoding, score
    return best


def _is_common(character: str) -> bool:
    """Among the few thousand characters that GB 2312 or Big5 list as frequent."""
    return (
        b"\xb0" <= character.encode("gb2312", "ignore") < b"\xd8"
        or b"\xa4" <= character.encode("big5", "ignore") < b"\xc7"
    )


def _rarity(sample: bytes, encoding: str) -> float:
    """The share of rare characters when read so. Text in the wrong encoding is full of them."""
    characters = re.findall(
        "[^\0-\x7f\u2010-\u2027\u3000-\u303f\uff00-\uffef]", sample[:8000].decode(encoding, "replace")
    )
    return 1 - sum(map(_is_common, characters)) / len(characters) if len(characters) >= 8 else 0.0
