"""The default mode's units: the smallest pieces of text, which no word boundary may cut.

A unit is one character with its marks, a number, a Latin word, an address or an emoji sequence. Whitespace and control
characters belong to no unit. Every look ahead is either consumed or bounded, so time is linear in the text.
"""

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.characters import (
    ADDRESS,
    ALONE,
    BREAK,
    CHARACTER,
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
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens

# Bits of an attachment table, by character: it may join a word with the number or Latin word that it stands next to.
BEFORE_NUMBER, AFTER_NUMBER, BEFORE_LATIN, AFTER_LATIN = 1, 2, 4, 8
ANY_ATTACHMENT = np.full(0x10000, 15, np.uint8)

_LONGEST_SPELLED = 64
_LONGEST_MAILBOX = 64
_LONGEST_CHINESE_IN_URL, _LONGEST_LAST_VALUE = 40, 4
# How far a URL is followed into a bracket that does not close.
_LONGEST_UNCLOSED = 200
_JOINER, _KEYCAP = 0x200D, 0x20E3
_DOT, _HYPHEN, _SLASH, _AT, _PLUS, _HASH, _UNDERSCORE, _W, _X, _E = ords(".-/@+#_wxe")
_COLON, _COMMA, _OPEN, _CLOSE, _QUESTION, _EQUALS = ords("：，（）？=")
_WIDE_MARKS = ords("，：；？！（）")
_NEVER_IN_URL = ords('"<>`{}|\\^')
_NEVER_ENDS_URL = ords(".，：；？！（['*")
_IN_MAILBOX = ords("._%+-'")
_URL_SEPARATORS = ords("/=&？_.")
_BETWEEN_LETTERS = ords("'’&")
_BETWEEN_DIGITS = ords("/·∶")
_REPEATED = ords(".…—-~=*_")
# What tells `b23.tv/x`, an address with no scheme, from `Vue.js/React`.
_DOMAIN_NAMES = (
    "com org net edu gov int info biz app dev top xyz vip site link cn hk tw mo sg jp kr uk us de fr ru au ca eu "
    "io co me tv cc ly be gl gg ai im fm"
)
_DOMAINS = tuple(int.from_bytes(name.encode(), "big") for name in _DOMAIN_NAMES.split())


def find_units(texts: Spans, folded: Array, spelled: int = 0, attach: Array = ANY_ATTACHMENT) -> tuple[Tokens, Array]:
    """The units of each text, over the folded codes, and the flags of the gap before each.

    Args:
        spelled: a bit for each kind of unit that the model reads a character at a time. Those are glued together.
        attach: which characters may join a number or a Latin word.
    """
    starts, ends, bounds, kinds, flags = runnable(scan_kernel, len(folded))(*texts, folded, classes(), spelled, attach)
    return Tokens(folded, starts, ends, bounds, kinds), flags


def units_within(
    pieces: Tokens, raw: Array, cuts: Array | None = None, spelled: int = 0
) -> tuple[Tokens, Array, Array]:
    """Units that cross neither the edge of one of the ``pieces``, which are over folded codes, nor one of the ``cuts``.

    Also gives the units' flags, and the piece that each lies in.
    """
    starts, ends = pieces.starts, pieces.ends
    if cuts is not None and len(starts):
        cuts = np.unique(cuts)
        around = np.maximum(np.searchsorted(starts, cuts, "right") - 1, 0)
        inner = cuts[(starts[around] < cuts) & (cuts < ends[around])]
        starts, ends = np.sort(np.append(starts, inner)), np.sort(np.append(ends, inner))
    units, flags = find_units(Spans(raw, starts, ends), pieces.codes, spelled)
    owners = np.searchsorted(pieces.starts, units.starts, "right") - 1
    return units._replace(bounds=np.searchsorted(owners, pieces.bounds)), flags, owners


@helper
def _is_digit(code: int) -> bool:
    return 48 <= code <= 57


@helper
def _is_letter(code: int) -> bool:
    return 97 <= (code | 32) <= 122


@helper
def _is_alphanumeric(code: int) -> bool:
    return _is_digit(code) or _is_letter(code)


@helper
def _is_accented(code: int) -> bool:
    return 0xC0 <= code < 0x250 and code | 32 != 0xF7


@helper
def _peek(codes: Array, position: int, end: int) -> int:
    return np.int64(codes[position]) if position < end else 32  # type: ignore[return-value]


@helper
def _same_width(raw: Array, first: int, second: int) -> bool:
    return (raw[first] < 128) == (raw[second] < 128)


@helper
def _digits_end(codes: Array, position: int, end: int) -> int:
    while position < end and _is_digit(codes[position]):
        position += 1
    return position


@helper
def _chinese_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> int:
    """The end of Chinese that lies inside a URL, or ``start``.

    Prose follows a URL with no space. So the Chinese must stand between two of the URL's separators, with more of the
    URL after it, or be a query's last value and no longer than a word.
    """
    is_value = codes[start - 1] == _EQUALS and codes[start - 2] != _EQUALS
    if codes[start - 1] != _SLASH and not is_value:
        return start
    position = run_end = start
    while position < min(end, start + _LONGEST_CHINESE_IN_URL):
        if table[codes[position]] == HAN:
            run_end += run_end == position
        elif raw[position] > 127 or not is_among(codes[position], _URL_SEPARATORS):
            break
        position += 1
    following, last = _peek(codes, position, end), codes[position - 1]
    if table[last] != HAN and (_is_letter(following) or (_is_digit(following) and last != _DOT)):
        return position
    return run_end if is_value and run_end - start <= _LONGEST_LAST_VALUE else start


@helper
def _path_end(raw: Array, codes: Array, table: Array, start: int, position: int, end: int) -> int:
    """The end of the URL that began at ``start``. Punctuation of the other width is the sentence's, not the URL's."""
    good, depth = position, 0
    while position < min(end, good + _LONGEST_UNCLOSED):
        code = codes[position]
        stop = _chinese_end(raw, codes, table, position, end) if table[code] == HAN else position + _is_accented(code)
        if stop > position:
            position = good = stop
            continue
        if not _same_width(raw, start, position):
            break
        if not (32 < code < 127 or is_among(code, _WIDE_MARKS)) or is_among(code, _NEVER_IN_URL):
            break
        depth += np.int64(code == _OPEN or code == 91) - np.int64(code == _CLOSE or code == 93)  # type: ignore[assignment]
        if depth < 0:
            break
        position += 1
        if depth == 0 and not is_among(code, _NEVER_ENDS_URL):
            good = position
    return good


@helper
def _mail_end(codes: Array, start: int, end: int) -> int:
    position = start
    while position < min(end, start + _LONGEST_MAILBOX):
        code = codes[position]
        if not (_is_alphanumeric(code) or _is_accented(code) or is_among(code, _IN_MAILBOX)):
            break
        position += 1
    if _peek(codes, position, end) != _AT:
        return start
    good, dots = start, 0
    while position + 1 < min(end, start + 320):
        position += 1
        if _is_alphanumeric(codes[position]):
            good = position + 1 if dots else good
        elif codes[position] == _DOT and _is_alphanumeric(codes[position - 1]):
            dots += 1
        elif codes[position] != _HYPHEN:
            break
    return good


@helper
def _ipv6_end(raw: Array, codes: Array, start: int, end: int) -> int:
    position, good, colons, shortened = start, start, 0, False
    while position < min(end, start + 46):
        code = codes[position]
        if code == _COLON and _same_width(raw, start, position):
            colons += 1
            shortened |= position > start and codes[position - 1] == _COLON
        elif _is_digit(code) or 97 <= (code | 32) <= 102:
            good = position + 1 if shortened or colons >= 5 else good
        elif code != _DOT or not shortened:
            break
        position += 1
    return start if _is_alphanumeric(_peek(codes, good, end)) else good


@helper
def _address_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> int:
    """The end of an address that begins at ``start``, or ``start``."""
    position = start
    while position < min(end, start + 20):
        code = codes[position]
        if not (_is_letter(code) or (position > start and (_is_digit(code) or code == _HYPHEN or code == _PLUS))):
            break
        position += 1
    after = _peek(codes, position, end)
    if (
        position > start
        and after == _COLON
        and _peek(codes, position + 1, end) == _peek(codes, position + 2, end) == _SLASH
    ):
        return _path_end(raw, codes, table, start, position + 3, end)
    if (
        position == start + 3
        and after == _DOT
        and codes[start] | 32 == codes[start + 1] | 32 == codes[start + 2] | 32 == _W
    ):
        return _path_end(raw, codes, table, start, position, end)
    return max(_mail_end(codes, start, end), _ipv6_end(raw, codes, start, end))


@helper
def _connects(
    raw: Array, codes: Array, table: Array, start: int, position: int, end: int, state: tuple[int, ...]
) -> bool:
    """Whether the mark at ``position`` lies inside the word or number that began at ``start``."""
    letters, dots, hyphens = state
    code, before, after = codes[position], table[codes[position - 1]], table[_peek(codes, position + 1, end)]
    if after != LETTER and after != DIGIT:
        return False
    if code == _DOT:  # But the dot of `1.Python` or `2.A股` closes a list number, unlike that of `3.x`.
        is_wildcard = codes[position + 1] | 32 == _X and table[_peek(codes, position + 2, end)] != LETTER
        return after == DIGIT or letters + dots > 0 or is_wildcard
    if code == _PLUS and letters == 1 and position > start + 1 and codes[position - 1] | 32 == _E:
        return after == DIGIT
    if code == _UNDERSCORE or (code == _PLUS and dots >= 2) or (code == _HYPHEN and (letters or after == LETTER)):
        return True
    if before != DIGIT or after != DIGIT:
        return before != DIGIT and after == LETTER and is_among(code, _BETWEEN_LETTERS)
    following = _digits_end(codes, position + 1, end)
    if code == _HYPHEN:  # A date or a telephone number is one unit; a range such as 30-45 is three.
        more = _peek(codes, following, end) == _HYPHEN and _is_digit(_peek(codes, following + 1, end))
        return more or hyphens > 0 or (codes[start] == 48 and dots == 0)
    if code == _COMMA:  # `100，200` is a list, and `100,200` a number.
        grouped = position - start <= 3 or codes[position - 4] == _COMMA
        return (
            grouped and following - position == 4 and letters + dots == 0 and _same_width(raw, position - 1, position)
        )
    if code == _COLON:
        return letters == 0 and _same_width(raw, position - 1, position)
    return is_among(code, _BETWEEN_DIGITS)


@helper
def _word_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> tuple[int, int]:
    """The end and the kind of the unit that begins with a letter or a digit."""
    position = _address_end(raw, codes, table, start, end)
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
            and _peek(codes, position + 1 + (_peek(codes, position + 1, end) == 0xFE0F), end) == _KEYCAP
        ):
            break
        elif table[code] != DIGIT and table[code] != MARK:
            if not _connects(raw, codes, table, start, position, end, (letters, dots, hyphens)):
                break
            dots, hyphens, ending = dots + (code == _DOT), hyphens + (code == _HYPHEN), 0
        position += 1
    after = _peek(codes, position, end)
    is_host = dots > 0 and (is_among(ending, _DOMAINS) or (dots, letters) == (3, 0))
    then = _peek(codes, position + 1, end)
    has_query = after == _QUESTION and _is_letter(then) and _same_width(raw, start, position)
    if is_host and (after == _SLASH or has_query or (after == _COLON and _is_digit(then))):
        return _path_end(raw, codes, table, start, position, end), ADDRESS
    if position == start:
        return start + 1, SYMBOL
    if letters == 0:
        return position, YEAR if position - start == 4 and _digits_end(codes, start, end) == position else NUMBER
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
        position, kind = position + (table[_peek(codes, position, end)] == REGIONAL), SYMBOL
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
            stop, kind = _unit_end(raw, codes, table, position, end)
            if (
                max(kind, last_kind) >= ADDRESS
                or category >= STOP
                or STOP <= table[last_code] < SPACE
                or (kind == CHARACTER and not _may_attach(attach, code, last_kind, AFTER_NUMBER, AFTER_LATIN))
                or (last_kind == CHARACTER and not _may_attach(attach, last_code, kind, BEFORE_NUMBER, BEFORE_LATIN))
            ):
                flag |= CUT
            # A run of one mark is spelled out with the numbers; a mark on a character is not.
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
