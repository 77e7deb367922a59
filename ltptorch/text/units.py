"""The default mode's units: the smallest pieces of text, which no word boundary may cut.

A unit is one character with its marks, a number with its sign, a Latin word, an address or an emoji sequence.
Whitespace and control characters belong to no unit. Every look ahead is consumed or bounded, so time is linear.
"""

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.addresses import DOMAINS, address_end, path_end
from ltptorch.text.characters import (
    ADDRESS,
    ALONE,
    BREAK,
    CHARACTER,
    CLOSE,
    CUT,
    DIGIT,
    GAP,
    GLUE,
    HAN,
    INITIAL,
    LATIN,
    LETTER,
    MARK,
    NEWLINE,
    NUMBER,
    OTHER,
    PICTURE,
    REGIONAL,
    SPACE,
    STOP,
    SYMBOL,
    YEAR,
    classes,
    is_among,
    ords,
)
from ltptorch.text.scanning import digits_end, is_digit, is_letter, peek, same_width, spells
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens

# Bits of an attachment table, by character: it may join a word with the number or Latin word that it stands next to.
BEFORE_NUMBER, AFTER_NUMBER, BEFORE_LATIN, AFTER_LATIN = 1, 2, 4, 8
ANY_ATTACHMENT = np.full(0x10000, 15, np.uint8)

_LONGEST_SPELLED = 64
_JOINER, _KEYCAP = 0x200D, 0x20E3
_DOT, _HYPHEN, _SLASH, _PLUS, _HASH, _UNDERSCORE, _X, _E = ords(".-/+#_xe")
_COLON, _COMMA, _QUESTION = ords("：，？")
_DASHES, _ENDS_AMOUNT = ords("-—"), ords("0123456789%‰℃°万亿")
_AFTER_YEAR, _CENTURY_20, _CENTURY_21 = ords("年届级版财"), ords("19"), ords("20")
_RAISED_OR_LOWERED = ords("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ₀₁₂₃₄₅₆₇₈₉₊₋")
# What follows the dot of a stock code, as in 688170.SH.
_EXCHANGE_NAMES = "sh sz ss bj hk tw two nq oc of ks kq t"
_EXCHANGES = tuple(int.from_bytes(name.encode(), "big") for name in _EXCHANGE_NAMES.split())
_MINUSES, _BEFORE_MINUS = ords("-−"), ords("为是至到比约达于了和或=≈<>≤≥~")
_AFTER_NEGATIVE = ords(".，%‰℃°万亿元度个美港点")
# A dash after a number and some of these parts a range, as in 5500万元-1.1亿元.
_IN_UNIT = ords("%‰℃°百千万亿多余元美港欧人民币年月份日号时点分秒钟小岁个天周米里公平方克斤吨度倍股次/ ")
_LONGEST_UNIT = 6
_BETWEEN_LETTERS = ords("'’&")
_BETWEEN_DIGITS = ords("/·∶")
_REPEATED = ords(".…—-~=*_")


def find_units(texts: Spans, folded: Array, spelled: int = 0, attach: Array = ANY_ATTACHMENT) -> tuple[Tokens, Array]:
    """The units of each text, over the folded codes, and the flags of the gap before each.

    Args:
        spelled: a bit for each kind of unit that the model reads a character at a time. Those are glued together.
        attach: which characters may join a number or a Latin word.
    """
    starts, ends, bounds, kinds, flags = runnable(scan_kernel, len(folded))(*texts, folded, classes(), spelled, attach)
    return Tokens(folded, starts, ends, bounds, kinds), flags


def units_within(pieces: Tokens, raw: Array, cuts: Array | None = None, spelled: int = 0) -> tuple[Tokens, Array]:
    """Units that cross neither the edge of one of the ``pieces``, which are over folded codes, nor one of the ``cuts``.

    Also gives the units' flags.
    """
    starts, ends = pieces.starts, pieces.ends
    if cuts is not None and len(starts):
        cuts = np.unique(cuts)
        around = np.maximum(np.searchsorted(starts, cuts, "right") - 1, 0)
        inner = cuts[(starts[around] < cuts) & (cuts < ends[around])]
        starts, ends = np.sort(np.append(starts, inner)), np.sort(np.append(ends, inner))
    units, flags = find_units(Spans(raw, starts, ends), pieces.codes, spelled)
    openings = np.append(pieces.starts, len(raw))[pieces.bounds]
    return units._replace(bounds=np.searchsorted(units.starts, openings)), flags


@helper
def _is_year(codes: Array, position: int, end: int) -> bool:
    is_recent = spells(codes, position, end, _CENTURY_20) or spells(codes, position, end, _CENTURY_21)
    return (
        is_recent
        and digits_end(codes, position, end) == position + 4
        and is_among(peek(codes, position + 4, end), _AFTER_YEAR)
    )


@helper
def _is_exchange(codes: Array, position: int, end: int) -> bool:
    letters = 0
    for ahead in range(position, position + 4):
        if not is_letter(peek(codes, ahead, end)):
            return is_among(letters, _EXCHANGES)
        letters = letters << 8 | ((codes[ahead] | 32) & 0xFF)
    return False


@helper
def _is_minus(codes: Array, table: Array, text_start: int, position: int, end: int) -> bool:
    """Whether a number's sign stands here, and not the dash of a range or of a name such as 歼-20."""
    if not (is_among(codes[position], _MINUSES) and is_digit(peek(codes, position + 1, end))):
        return False
    before = position - 1
    while before >= max(text_start, position - _LONGEST_UNIT) and is_among(codes[before], _IN_UNIT):
        before -= 1
    if before >= text_start and is_digit(codes[before]):
        return False
    if position == text_start or is_among(codes[position - 1], _BEFORE_MINUS):
        return True
    category = table[codes[position - 1]]
    if category == HAN or category == CLOSE:
        return is_among(peek(codes, digits_end(codes, position + 1, end), end), _AFTER_NEGATIVE)
    return category >= STOP  # type: ignore[no-any-return]


@helper
def _connects(
    raw: Array, codes: Array, table: Array, start: int, position: int, end: int, state: tuple[int, ...]
) -> bool:
    """Whether the mark at ``position`` lies inside the word or number that began at ``start``."""
    letters, dots, hyphens = state
    code, before, after = codes[position], table[codes[position - 1]], table[peek(codes, position + 1, end)]
    if after != LETTER and after != DIGIT:
        return False
    if code == _DOT:  # But the dot of `1.Python` or `2.2024年` closes a list number, unlike that of `3.x`.
        is_wildcard = codes[position + 1] | 32 == _X and table[peek(codes, position + 2, end)] != LETTER
        is_decimal = after == DIGIT and not (position - start <= 2 and _is_year(codes, position + 1, end))
        is_stock = position - start >= 3 and _is_exchange(codes, position + 1, end)
        return is_decimal or letters + dots > 0 or is_wildcard or is_stock
    if code == _PLUS and letters == 1 and position > start + 1 and codes[position - 1] | 32 == _E:
        return after == DIGIT
    if code == _PLUS:  # A version's local part, as in `1.0+cu118`.
        return dots >= 2 or (dots == 1 and after == LETTER and table[peek(codes, position + 2, end)] == LETTER)
    if code == _UNDERSCORE or (code == _HYPHEN and (letters or after == LETTER or dots >= 2)):
        return True
    if before != DIGIT or after != DIGIT:
        return before != DIGIT and after == LETTER and is_among(code, _BETWEEN_LETTERS)
    following = digits_end(codes, position + 1, end)
    if code == _HYPHEN:  # A date or a telephone number is one unit; a range such as 30-45 is three.
        more = peek(codes, following, end) == _HYPHEN and is_digit(peek(codes, following + 1, end))
        return more or hyphens > 0 or (codes[start] == 48 and dots == 0)
    if code == _COMMA:  # `100，200` is a list, and `100,200` a number.
        grouped = position - start <= 3 or codes[position - 4] == _COMMA
        return grouped and following - position == 4 and letters + dots == 0 and same_width(raw, position - 1, position)
    if code == _COLON:
        return letters == 0 and same_width(raw, position - 1, position)
    return is_among(code, _BETWEEN_DIGITS)


@helper
def _word_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> tuple[int, int]:
    """The end and the kind of the unit that begins with a letter or a digit."""
    position = address_end(raw, codes, table, start, end)
    if position > start + 3:
        return position, ADDRESS
    position, letters, dots, hyphens, ending = start, 0, 0, 0, 0
    while position < end:
        code = codes[position]
        if table[code] == LETTER:
            letters += 1
            ending = ending << 8 | ((code | 32) & 0xFF)
        elif (
            table[code] == DIGIT
            and peek(codes, position + 1 + (peek(codes, position + 1, end) == 0xFE0F), end) == _KEYCAP
        ):
            break
        elif table[code] != DIGIT and table[code] != MARK and not is_among(code, _RAISED_OR_LOWERED):
            if not _connects(raw, codes, table, start, position, end, (letters, dots, hyphens)):
                break
            dots, hyphens, ending = dots + (code == _DOT), hyphens + (code == _HYPHEN), 0
        position += 1
    after = peek(codes, position, end)
    is_host = dots > 0 and (is_among(ending, DOMAINS) or (dots, letters) == (3, 0))
    then = peek(codes, position + 1, end)
    has_query = after == _QUESTION and is_letter(then) and same_width(raw, start, position)
    if is_host and (after == _SLASH or has_query or (after == _COLON and is_digit(then))):
        return path_end(raw, codes, table, start, position, end), ADDRESS
    if position == start:
        return start + 1, SYMBOL
    if letters == 0:
        return position, YEAR if position - start == 4 and digits_end(codes, start, end) == position else NUMBER
    if after == _PLUS and then == _PLUS:
        position += 2
    elif after == _HASH and position == start + 1:
        position += 1
    return position, INITIAL if position == start + 1 else LATIN


@helper
def _unit_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> tuple[int, int]:
    category = table[codes[start]]
    position, kind = start + 1, CHARACTER
    if category == LETTER or category == DIGIT:
        position, kind = _word_end(raw, codes, table, start, end)
    elif category == PICTURE or category == ALONE or category == MARK:
        kind = SYMBOL
    elif category == REGIONAL:
        position, kind = position + (table[peek(codes, position, end)] == REGIONAL), SYMBOL
    elif category != HAN and is_among(codes[start], _RAISED_OR_LOWERED):
        while is_among(peek(codes, position, end), _RAISED_OR_LOWERED):
            position += 1
    elif category != HAN and is_among(codes[start], _REPEATED):
        while position < end and codes[position] == codes[start]:
            position += 1
    while position < end:
        following = table[codes[position]]
        if following != MARK and not (following == PICTURE and kind == SYMBOL and codes[position - 1] == _JOINER):
            break
        kind = SYMBOL if codes[position] == _KEYCAP else kind
        position += 1
    return position, kind


@helper
def _may_attach(attach: Array, code: int, kind: int, number_bit: int, latin_bit: int) -> bool:
    """Whether the character ``code`` may share a word with its neighbour of this ``kind``."""
    if kind == CHARACTER or (kind == INITIAL and code > 127):
        return True
    return attach[min(code, 0xFFFF)] & (latin_bit if kind >= INITIAL else number_bit) != 0


@helper
def _follows_range_dash(codes: Array, attach: Array, text_start: int, position: int) -> bool:
    """The dash of `6.5-7.5` is no minus sign. Only a model that joins whole ranges may join it to what follows."""
    if position < text_start + 2 or not is_among(codes[position - 1], _DASHES):
        return False
    return is_among(codes[position - 2], _ENDS_AMOUNT) and not attach[codes[position - 1]] & AFTER_NUMBER


@kernel
def scan_kernel(
    raw: Array, text_starts: Array, text_ends: Array, codes: Array, table: Array, spelled: int, attach: Array
) -> tuple[Array, Array, Array, Array, Array]:
    starts, ends = np.empty(len(raw), np.int64), np.empty(len(raw), np.int64)
    kinds, flags = np.empty(len(raw), np.uint8), np.empty(len(raw), np.uint8)
    bounds = np.empty(len(text_starts) + 1, np.int64)
    count = bounds[0] = 0
    for text in range(len(text_starts)):
        position, end = text_starts[text], text_ends[text]
        flag, last_kind, last_code = CUT, CHARACTER, 0
        while position < end:
            code = codes[position]
            category = table[code]
            if category >= SPACE:
                flag |= CUT | GAP | (BREAK if category == NEWLINE else 0)
                position += 1
                continue
            is_signed = category == OTHER and _is_minus(codes, table, text_starts[text], position, end)
            stop, kind = _unit_end(raw, codes, table, position + is_signed, end)
            kind = NUMBER if is_signed and kind == YEAR else kind
            if (
                max(kind, last_kind) >= ADDRESS
                or category >= STOP
                or is_signed
                or (category == DIGIT and _follows_range_dash(codes, attach, text_starts[text], position))
                or STOP <= table[last_code] < SPACE
                or (kind == CHARACTER and not _may_attach(attach, code, last_kind, AFTER_NUMBER, AFTER_LATIN))
                or (last_kind == CHARACTER and not _may_attach(attach, last_code, kind, BEFORE_NUMBER, BEFORE_LATIN))
            ):
                flag |= CUT
            # A run of repeated punctuation is split into characters too, but a combining mark stays with its base.
            spell = spelled >> kind & 1 and stop - position <= _LONGEST_SPELLED
            spell = spell and (kind != CHARACTER or table[codes[stop - 1]] != MARK)
            while position < stop:
                starts[count], kinds[count], flags[count] = position, kind, flag
                position = position + 1 if spell else stop
                ends[count], flag = position, GLUE
                count += 1
            flag, last_kind, last_code = 0, kind, code
        bounds[text + 1] = count
    return starts[:count], ends[:count], bounds, kinds[:count], flags[:count]
