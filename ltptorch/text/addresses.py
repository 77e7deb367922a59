"""Where a URL, an e-mail address or an IPv6 address ends. All of it reads folded codes."""

import numpy as np

from ltptorch.native.jit import Array, helper
from ltptorch.text.characters import HAN, STOP, is_among, ords
from ltptorch.text.scanning import is_accented, is_alphanumeric, is_digit, is_letter, peek, same_width, spells

_LONGEST_MAILBOX = 64
_LONGEST_CHINESE_IN_URL, _LONGEST_LAST_VALUE = 40, 4
# How far a URL is followed into a bracket that does not close.
_LONGEST_UNCLOSED = 200
_DOT, _HYPHEN, _SLASH, _AT, _PLUS, _HASH, _W = ords(".-/@+#w")
_COLON, _OPEN, _CLOSE, _EQUALS = ords("：（）=")
_WIDE_MARKS = ords("，：；？！（）")
_NEVER_IN_URL = ords('"<>`{}|\\^')
_NEVER_ENDS_URL = ords(".，：；？！（['*")
_IN_MAILBOX = ords("._%+-'")
_URL_SEPARATORS = ords("/=&？_.")
_HTTP, _HTTPS, _REPOST = ords("http：//"), ords("https：//"), ords("//@")
# After one of these, a second URL is a part of the first, as in a redirect.
_EMBEDS_URL = ords("=/？#*")
# What tells `b23.tv/x`, an address with no scheme, from `Vue.js/React`.
_DOMAIN_NAMES = (
    "com org net edu gov int info biz app dev top xyz vip site link cn hk tw mo sg jp kr uk us de fr ru au ca eu "
    "io co me tv cc ly be gl gg ai im fm"
)
DOMAINS = tuple(int.from_bytes(name.encode(), "big") for name in _DOMAIN_NAMES.split())
_CHINESE_DOMAINS = tuple(
    ord(name[0]) << 16 | ord(name[1])
    for name in ["中国", "公司", "网络", "网址", "香港", "台湾", "澳门", "政务", "公益"]
)


@helper
def _is_chinese_domain(codes: Array, position: int, end: int) -> bool:
    return is_among(peek(codes, position, end) << 16 | peek(codes, position + 1, end), _CHINESE_DOMAINS)


@helper
def _chinese_host_end(codes: Array, table: Array, start: int, end: int) -> int:
    """The end of a host whose rest, from ``start``, is ``中国`` or ``例子.中国``; or else ``start``.

    After a host that is complete, such as ``a.com``, the dot is a full stop and the Chinese is prose.
    """
    label, position = 0, start - 2
    while position >= max(start - 6, 0) and is_letter(codes[position]):
        label |= (np.int64(codes[position]) | 32) << 8 * (start - 2 - position)  # type: ignore[assignment]
        position -= 1
    if codes[start - 1] == _DOT and is_among(label, DOMAINS):
        return start
    position = start
    while position < min(end, start + _LONGEST_CHINESE_IN_URL) and table[codes[position]] == HAN:
        position += 1
    if peek(codes, position, end) == _DOT and _is_chinese_domain(codes, position + 1, end):
        return position + 3
    return start + 2 if codes[start - 1] == _DOT and _is_chinese_domain(codes, start, end) else start


@helper
def _opens_another(codes: Array, table: Array, position: int, end: int) -> bool:
    """Whether a second URL, a repost's ``//@`` or a ``#topic#`` begins here."""
    if codes[position] == _HASH:
        for ahead in range(position + 1, min(end, position + _LONGEST_CHINESE_IN_URL)):
            if codes[ahead] == _HASH or table[codes[ahead]] >= STOP:
                return codes[ahead] == _HASH  # type: ignore[no-any-return]
        return False
    is_url = spells(codes, position, end, _HTTP) or spells(codes, position, end, _HTTPS)
    return (is_url and not is_among(codes[position - 1], _EMBEDS_URL)) or spells(codes, position, end, _REPOST)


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
    following, last = peek(codes, position, end), codes[position - 1]
    if table[last] != HAN and (is_letter(following) or (is_digit(following) and last != _DOT)):
        return position
    return run_end if is_value and run_end - start <= _LONGEST_LAST_VALUE else start


@helper
def path_end(raw: Array, codes: Array, table: Array, start: int, position: int, end: int) -> int:
    """The end of the URL that began at ``start``. Punctuation of the other width is the sentence's, not the URL's."""
    good, depth, in_host = position, 0, True
    while position < min(end, good + _LONGEST_UNCLOSED):
        code = codes[position]
        stop, in_host = position + is_accented(code), in_host and code != _SLASH
        if table[code] == HAN:
            stop = _chinese_end(raw, codes, table, position, end)
            if in_host and (codes[position - 1] == _DOT or codes[position - 1] == _SLASH):
                stop = max(stop, _chinese_host_end(codes, table, position, end))
        if stop > position:
            position = good = stop
            continue
        if not same_width(raw, start, position) or _opens_another(codes, table, position, end):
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
def _mail_end(codes: Array, table: Array, start: int, end: int) -> int:
    position = start
    while position < min(end, start + _LONGEST_MAILBOX):
        code = codes[position]
        if not (is_alphanumeric(code) or is_accented(code) or is_among(code, _IN_MAILBOX)):
            break
        position += 1
    if peek(codes, position, end) != _AT:
        return start
    good, dots = start, 0
    while position + 1 < min(end, start + 320):
        position += 1
        if is_alphanumeric(codes[position]):
            good = position + 1 if dots else good
        elif codes[position] == _DOT and is_alphanumeric(codes[position - 1]):
            dots += 1
        elif codes[position - 1] == _DOT and _chinese_host_end(codes, table, position, end) > position:
            return _chinese_host_end(codes, table, position, end)
        elif codes[position] != _HYPHEN:
            break
    return good


@helper
def _ipv6_end(raw: Array, codes: Array, start: int, end: int) -> int:
    position, good, colons, shortened = start, start, 0, False
    while position < min(end, start + 46):
        code = codes[position]
        if code == _COLON and same_width(raw, start, position):
            colons += 1
            shortened |= position > start and codes[position - 1] == _COLON
        elif is_digit(code) or 97 <= (code | 32) <= 102:
            good = position + 1 if shortened or colons >= 5 else good
        elif code != _DOT or not shortened:
            break
        position += 1
    return start if is_alphanumeric(peek(codes, good, end)) else good


@helper
def address_end(raw: Array, codes: Array, table: Array, start: int, end: int) -> int:
    """The end of an address that begins at ``start``, or ``start``."""
    position = start
    while position < min(end, start + 20):
        code = codes[position]
        if not (is_letter(code) or (position > start and (is_digit(code) or code == _HYPHEN or code == _PLUS))):
            break
        position += 1
    after = peek(codes, position, end)
    if (
        position > start
        and after == _COLON
        and peek(codes, position + 1, end) == peek(codes, position + 2, end) == _SLASH
    ):
        return path_end(raw, codes, table, start, position + 3, end)
    if (
        position == start + 3
        and after == _DOT
        and codes[start] | 32 == codes[start + 1] | 32 == codes[start + 2] | 32 == _W
    ):
        return path_end(raw, codes, table, start, position, end)
    return max(_mail_end(codes, table, start, end), _ipv6_end(raw, codes, start, end))
