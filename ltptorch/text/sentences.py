"""The default mode's sentence splitter. It works on units, so nothing inside a number or an address ends a sentence."""

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.characters import (
    BREAK,
    CHARACTER,
    CLOSE,
    COMMA,
    GAP,
    GLUE,
    HAN,
    INITIAL,
    LATIN,
    NUMBER,
    QUOTE,
    STOP,
    classes,
    is_among,
    ords,
)
from ltptorch.text.tokens import Tokens

LONGEST_SENTENCE = 256
_LONGEST_ASIDE = 60
_DOT, _ELLIPSIS, _ENUMERATION, _PARENTHESIS, _APOSTROPHE, _OF, _SURE = ords(".…、（'的确")
_OPEN_NOTE, _CLOSE_NOTE, _OPEN_QUOTE, _CLOSE_QUOTE = ords("[]“”")
_IN_NOTE, _SUPERSCRIPTS = ords("，-–注"), ords("⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_NOTE, _LONGEST_SLOGAN, _SHORTEST_CLAUSE = 10, 12, 4
# A quotation after one of these is speech. One that is followed by one of the second group is part of a noun phrase.
_SPEAKING, _AFTER_QUOTED = ords("说道问喊答叫曰称想云示出调"), ords("二两三四五六七八九十几等之字般似")
# A dot between two of these parts a foreign name, as in 乔治.布什.
_IN_FOREIGN_NAMES = ords(
    "阿埃艾爱安奥巴拜班邦保鲍贝本比彼波伯勃博布查达戴丹道德迪蒂杜顿多厄恩尔法菲费芬佛夫弗福盖冈戈格根古哈海汉豪赫亨华霍基吉加贾杰金卡凯坎康柯科克肯库拉莱赖兰朗劳勒雷里理丽利莉列林卢鲁路伦罗洛"
    "马玛迈麦曼梅蒙米摩莫默姆穆纳娜奈南内妮尼纽诺欧帕潘佩彭皮珀普奇齐乔琼萨塞赛桑瑟森沙莎山舍施史什斯苏索塔泰坦汤唐特提图吐托瓦威韦维卫温文沃乌西希谢辛休逊雅亚扬耶伊约泽扎詹治兹佐翰得易"
)
# Each closes with the next code point.
_ASIDES = ords("《〈（【")
_ABBREVIATED = (
    "mr mrs ms dr prof st jr sr vs etc no inc ltd co corp fig vol al eq ver dept mt approx pp tel gen sen "
    "rev ave ref cf jan feb mar apr jun jul aug sep sept oct nov dec ii iii iv vi vii viii ix"
)
_ABBREVIATIONS = tuple(int.from_bytes(word.encode(), "big") for word in _ABBREVIATED.split())


def split_sentences(units: Tokens, flags: Array) -> tuple[Tokens, Array]:
    """Regroup units, which come a text at a time, into sentences. Also gives each text's range of sentences."""
    bounds, text_bounds = runnable(split_kernel, len(flags))(*units, flags, classes())
    return Tokens(units.codes, units.starts, units.ends, bounds, units.kinds), text_bounds


@helper
def _is_abbreviation(codes: Array, start: int, end: int) -> bool:
    letters = 0
    for position in range(start, end):
        if codes[position] == _DOT:
            return end - position == 2  # U.S., e.g.
        letters = letters << 8 | ((codes[position] | 32) & 0xFF)
    return is_among(letters, _ABBREVIATIONS)


@helper
def _is_clause(codes: Array, starts: Array, flags: Array, table: Array, first: int, dot: int) -> bool:
    """Whether more stands before the dot than the number of a list or a chapter."""
    if dot - first < _SHORTEST_CLAUSE:
        return False
    return table[codes[starts[dot - 2]]] != COMMA and codes[starts[dot - 2]] != _DOT and not flags[dot - 1] & GAP


@helper
def _note_end(codes: Array, starts: Array, kinds: Array, flags: Array, opening: int, last: int) -> int:
    """The last unit of a footnote's mark, such as [1] or [2,3], that begins at ``opening``; or -1."""
    if is_among(codes[starts[opening]], _SUPERSCRIPTS):
        return opening
    if codes[starts[opening]] == _OPEN_NOTE:
        for unit in range(opening + 1, min(last, opening + _LONGEST_NOTE)):
            if flags[unit] & BREAK:
                break
            if kinds[unit] != NUMBER and not is_among(codes[starts[unit]], _IN_NOTE):
                return unit if codes[starts[unit]] == _CLOSE_NOTE and unit > opening + 1 else -1
    return -1


@helper
def _is_inside_phrase(codes: Array, starts: Array, table: Array, first: int, following: int) -> bool:
    """Whether the quotation that ends before ``following`` is a part of a phrase, as in 写着“禁止吸烟！”四个字."""
    closing, code = codes[starts[following - 1]], codes[starts[following]]
    if closing != _CLOSE_QUOTE and table[closing] != QUOTE:
        return False
    for opening in range(following - 2, max(first, following - _LONGEST_ASIDE), -1):
        if codes[starts[opening]] == (_OPEN_QUOTE if closing == _CLOSE_QUOTE else closing):
            before = codes[starts[opening - 1]]
            if table[before] != HAN or table[code] != HAN:
                return False
            return is_among(code, _AFTER_QUOTED) or (
                following - opening <= _LONGEST_SLOGAN and not is_among(before, _SPEAKING)
            )
    return False


@helper
def _is_full_stop(units: tuple[Array, ...], flags: Array, table: Array, first: int, dot: int, last: int) -> bool:
    """Whether a dot ends its sentence, as in English, and not a list number, an initial or an abbreviation."""
    codes, starts, ends, kinds = units
    if dot == first or dot + 1 == last or ends[dot] - starts[dot] > 1 or flags[dot] & GLUE:
        return False
    word = dot - 1
    while word > first and flags[word] & GLUE:
        word -= 1
    following = codes[starts[dot + 1]]
    if kinds[word] == INITIAL or (table[codes[starts[word]]] == CLOSE and dot - first <= 3):
        return False
    if kinds[word] == NUMBER and starts[dot] - starts[word] <= 3:  # A list number, unless it ends English prose.
        in_prose = word > first + 1 and kinds[word - 1] == LATIN and 97 <= codes[starts[word - 1]] <= 122
        return in_prose and flags[dot + 1] & GAP != 0 and 65 <= following <= 90
    if word == first and kinds[word] != LATIN:
        return False
    if kinds[word] == LATIN and _is_abbreviation(codes, starts[word], ends[dot - 1]):
        return False
    if table[codes[starts[word]]] == HAN and table[following] == HAN and not flags[dot + 1] & GAP:
        in_name = is_among(codes[starts[word]], _IN_FOREIGN_NAMES) and is_among(following, _IN_FOREIGN_NAMES)
        return not in_name and _is_clause(codes, starts, flags, table, first, dot)
    if flags[dot + 1] & GAP:
        return not 97 <= following <= 122
    return table[following] == CLOSE or table[following] == QUOTE or (kinds[word] == LATIN and table[following] == HAN)


@helper
def _aside_end(codes: Array, starts: Array, flags: Array, opening: int, last: int) -> int:
    """The unit that closes a short title or parenthesis, or -1."""
    for unit in range(opening + 1, min(last, opening + _LONGEST_ASIDE)):
        if flags[unit] & BREAK:
            break
        if codes[starts[unit]] == codes[starts[opening]] + 1:
            return unit
    return -1


@helper
def _weak_end(codes: Array, starts: Array, flags: Array, table: Array, first: int, limit: int) -> int:
    """Where to cut an overlong sentence: after its last comma, else at its last space, else at ``limit``."""
    best, best_rank = limit, 0
    for unit in range(first + LONGEST_SENTENCE // 8, limit + 1):
        before = codes[starts[unit - 1]]
        rank = 4 - (before == _ENUMERATION) if table[before] == COMMA else 2 if flags[unit] & GAP else 1
        if rank >= best_rank and not flags[unit] & GLUE:
            best, best_rank = unit, rank
    return best


@kernel
def split_kernel(
    codes: Array, starts: Array, ends: Array, texts: Array, kinds: Array, flags: Array, table: Array
) -> tuple[Array, Array]:
    bounds, text_bounds = np.empty(len(starts) + 1, np.int64), np.empty(len(texts), np.int64)
    count = bounds[0] = text_bounds[0] = 0
    for text in range(len(texts) - 1):
        first, last = texts[text], texts[text + 1]
        ending, quoting, quoting_singly, aside_end, note_end = False, False, False, -1, -1
        for unit in range(first, last):
            if ending and unit > note_end and not flags[unit] & GAP and unit - first < 2 * LONGEST_SENTENCE:
                note_end = _note_end(codes, starts, kinds, flags, unit, last)
            if unit <= note_end:
                continue
            code = codes[starts[unit]]
            category = table[code]
            if flags[unit] & BREAK:
                quoting = quoting_singly = False
            if unit > first and not flags[unit] & GLUE:
                closes = (
                    category == CLOSE or (category == QUOTE and quoting) or (code == _APOSTROPHE and quoting_singly)
                )
                trails = not flags[unit] & GAP and (code == _ELLIPSIS or code == _DOT)
                # A quotation before 的 modifies the noun that follows, unless that is the word 的确.
                if ending and code == _OF and table[codes[starts[unit - 1]]] != STOP:
                    trails = unit + 1 == last or codes[starts[unit + 1]] != _SURE
                elif ending and not flags[unit] & GAP:
                    trails = trails or _is_inside_phrase(codes, starts, table, first, unit)
                if flags[unit] & BREAK or (ending and not (closes or trails or category == STOP or category == COMMA)):
                    first, ending = unit, False
                elif unit - first >= LONGEST_SENTENCE and not ending:
                    first = _weak_end(codes, starts, flags, table, first, unit)
                elif unit - first >= 2 * LONGEST_SENTENCE:
                    first = unit
                if first > bounds[count]:
                    count += 1
                    bounds[count] = first
            if category == HAN or kinds[unit] != CHARACTER:
                ending = False
            elif category == QUOTE:
                quoting = not quoting
            elif code == _APOSTROPHE:
                quoting_singly = not quoting_singly
            elif category == COMMA:
                ending = False
            elif category == STOP or (
                code == _DOT and _is_full_stop((codes, starts, ends, kinds), flags, table, first, unit, last)
            ):
                # A dictionary word may end in such a mark, as `Yahoo!` does.
                ending = ending or (unit > aside_end and not flags[unit] & GLUE)
            elif is_among(code, _ASIDES) and (unit > first or code != _PARENTHESIS):
                aside_end = max(aside_end, _aside_end(codes, starts, flags, unit, last))
        if last > bounds[count]:
            count += 1
            bounds[count] = last
        text_bounds[text + 1] = count
    return bounds[: count + 1], text_bounds
