"""Keeping users' text harmless in line formats and on terminals."""

import re

_CONTROLS = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def visible(text: str) -> str:
    """Control characters as pictures or escapes, so that none ends a line or steers a terminal."""
    return text if text.isprintable() else _CONTROLS.sub(_picture, text)


def _picture(match: re.Match[str]) -> str:
    code = ord(match[0])
    return chr(0x2400 + code) if code < 32 else f"\\u{code:04x}"
