"""The units of LTP's own segmenters, quirks included, for ``exact``."""

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.characters import ADDRESS, CHARACTER, CUT, GAP, LATIN, WHOLE, is_among, ords
from ltptorch.text.scanning import is_alphanumeric, is_letter
from ltptorch.text.spans import Spans, offsets_of, ranges, to_codes
from ltptorch.text.tokens import Tokens

_TRIMMED = ords(" \t\r\n")
_DISCARDED = ords(" \t\u3000")
_IN_URI = ords("-+&@#/%=~_|")
_NEVER_ENDS_URI = ords("?!:,.;")
_CONNECTORS = ords("—'.-")
_DOT, _HYPHEN = ords(".-")
_INSIDE = 255
_SCHEMES = 4
_LITERALS = np.array(
    [
        to_codes(text.ljust(9, "\0"))
        for text in ("http://", "https://", "ftp://", "file://", "AT&T", "c#", "C#", "c++", "C++")
    ]
)
_LTP4_SPACES = np.zeros(0x3002, bool)
_LTP4_SPACES[
    [*range(9, 14), 0x20, 0x85, 0xA0, 0x1680, *range(0x2000, 0x200B), 0x2028, 0x2029, 0x202F, 0x205F, 0x3000]
] = True


def ltp3_units(texts: Spans) -> tuple[Tokens, Array]:
    """URIs, special tokens and English words, which stand alone, and single characters. A text ends at a NUL."""
    starts, ends, bounds, kinds, flags = runnable(_scan, len(texts.codes))(*texts, _LITERALS)
    return Tokens(texts.codes, starts, ends, bounds, kinds), flags


def ltp4_units(texts: Spans) -> tuple[Tokens, Array]:
    """Every character but whitespace, with no constraint."""
    spaces = _LTP4_SPACES.take(texts.codes, mode="clip")
    starts = np.flatnonzero(~spaces)
    bounds = np.searchsorted(starts, np.append(texts.starts, len(texts.codes)))
    flags = spaces[starts - 1].astype(np.uint8) * np.uint8(GAP)
    return Tokens(texts.codes, starts, starts + 1, bounds, np.zeros(len(starts), np.uint8)), flags


def without_blanks(words: Tokens) -> Tokens:
    """The words as LTP 3 spells them: one may reach across blanks, but never holds any."""
    if not runnable(_holds_blanks, len(words.codes))(words.codes):
        return words
    codes = words.codes[ranges(words.starts, words.ends)]
    kept = ~np.isin(codes, _DISCARDED)
    offsets = offsets_of(kept)[offsets_of(words.ends - words.starts)]
    return Tokens(codes[kept], offsets[:-1], offsets[1:], words.bounds)


@kernel
def _holds_blanks(codes: Array) -> bool:
    found = False
    for code in codes:
        found |= is_among(code, _DISCARDED)
    return found


@helper
def _literal_end(codes: Array, start: int, end: int, literals: Array, literal: int) -> int:
    """The end of the literal if it stands at ``start``, else ``start``."""
    length = 0
    while literals[literal, length]:
        if start + length == end or codes[start + length] != literals[literal, length]:
            return start
        length += 1
    return start + length


@helper
def _uri_end(codes: Array, start: int, end: int, literals: Array) -> int:
    position = good = start
    for scheme in range(_SCHEMES):
        position = max(position, _literal_end(codes, start, end, literals, scheme))
    while start < position < end:
        if is_alphanumeric(codes[position]) or is_among(codes[position], _IN_URI):
            good = position + 1
        elif not is_among(codes[position], _NEVER_ENDS_URI):
            break
        position += 1
    return good


@helper
def _english_end(codes: Array, start: int, end: int) -> tuple[int, int]:
    """The end of the English word at ``start`` (or ``start``), and the first place where another could begin."""
    position = stop = start
    while position < end and (is_alphanumeric(codes[position]) or codes[position] == _DOT):
        stop = position + 1 if is_letter(codes[position]) else stop
        position += 1
    if position < end and codes[position] == _HYPHEN:
        stop = position + 1
    if stop == start:
        return start, max(position, start + 1)
    while stop < end:
        step = stop + is_among(codes[stop], _CONNECTORS)
        if step == end or not is_alphanumeric(codes[step]):
            break
        stop = step + 1
    return stop, stop


@helper
def _claim(claims: Array, start: int, stop: int, kind: int) -> None:
    """Make a unit of the span, unless any of it is taken."""
    for position in range(start, stop):
        if claims[position]:
            return
    for position in range(start, stop):
        claims[position] = kind if position == start else _INSIDE


@kernel
def _scan(
    codes: Array, text_starts: Array, text_ends: Array, literals: Array
) -> tuple[Array, Array, Array, Array, Array]:
    starts, ends = np.empty(len(codes), np.int64), np.empty(len(codes), np.int64)
    kinds, flags = np.empty(len(codes), np.uint8), np.empty(len(codes), np.uint8)
    claims, openings = np.zeros(len(codes), np.uint8), np.empty(len(codes), np.int64)
    bounds = np.empty(len(text_starts) + 1, np.int64)
    count = bounds[0] = 0
    for text in range(len(text_starts)):
        start = end = text_starts[text]
        while end < text_ends[text] and codes[end] != 0:
            end += 1
        while start < end and is_among(codes[start], _TRIMMED):
            start += 1
        while start < end and is_among(codes[end - 1], _TRIMMED):
            end -= 1
        opening_count = 0
        for position in range(start, end):
            openings[opening_count] = position
            opening_count += codes[position] < 128
        # One scan for URIs, one for each special token, and one for English words. All of them begin in ASCII.
        for scan in range(_SCHEMES - 1, len(literals) + 1):
            reached = start
            for position in openings[:opening_count]:
                if position >= reached:
                    resume = position + 1
                    if scan < _SCHEMES:
                        stop = _uri_end(codes, position, end, literals)
                    elif scan < len(literals):
                        stop = _literal_end(codes, position, end, literals, scan)
                    else:
                        stop, resume = _english_end(codes, position, end)
                    _claim(claims, position, stop, ADDRESS if scan < _SCHEMES else LATIN)
                    reached = max(stop, resume)
        flag = CUT
        for position in range(start, end):
            if claims[position] == _INSIDE:
                ends[count - 1] = position + 1
            elif is_among(codes[position], _DISCARDED):
                flag |= GAP
            else:
                alone = CUT if claims[position] != CHARACTER else 0
                starts[count], ends[count], kinds[count] = position, position + 1, claims[position]
                flags[count], flag = flag | alone | WHOLE * alone, alone
                count += 1
        bounds[text + 1] = count
    return starts[:count], ends[:count], bounds, kinds[:count], flags[:count]
