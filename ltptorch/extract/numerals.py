"""Numbers in figures, in Chinese numerals and in a mix of the two: their pattern and their value.

All patterns read ``comparable`` text. Every repetition is bounded, so that a long run of digits takes linear time.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import product

Number = int | float

_DIGITS = {
    character: value
    for value, characters in enumerate(
        ["零〇○", "一壹", "二两贰", "三叁参", "四肆", "五伍", "六陆", "七柒", "八捌", "九玖"]
    )
    for character in characters
}
# Each multiplies by ten to this power.
_POWERS = {"十": 1, "拾": 1, "百": 2, "佰": 2, "千": 3, "仟": 3, "万": 4, "亿": 8, "兆": 12}
_AS_FIGURES = str.maketrans({character: str(value) for character, value in _DIGITS.items()} | {"o": "0", "点": "."})
_CONTRACTIONS = str.maketrans({"廿": "二十", "卅": "三十", "，": None, " ": None})
MAGNITUDES = "".join(_POWERS)
FIGURES = "0123456789"
NUMBER_OPENERS = f"{FIGURES}{''.join(_DIGITS)}{MAGNITUDES}廿卅数几上好"

DIGIT = f"[{''.join(_DIGITS)}]"
_FIGURES = r"[0-9]{1,20}(?:，[0-9]{3}(?![0-9])| 0[0-9]{2}(?![0-9])){0,6}(?:\.[0-9]{1,20}|点[0-9]{1,2}(?=[万亿%]))?"
# The 千 of 5千米 belongs to the measure, and that of 一万三千米 to the number.
_MAGNITUDE = "(?:[万亿十拾佰仟]|百(?!分)|千(?:(?![米克瓦卡伏焦])|(?<=万.千))|兆(?![瓦帕赫字比焦]))"
_OR_SO = "[多余来几]"
_SCALE = f"{_OR_SO}?{_MAGNITUDE}{{1,3}}"
_IN_FIGURES = (
    f"{_FIGURES}(?:{_SCALE}(?:零?(?:{_FIGURES}|{DIGIT})(?:{_SCALE})?){{0,4}}| {_SCALE}(?: {_FIGURES} {_SCALE}){{0,3}})?"
)
# 参 and 陆 are also common in words, as in 大陆三千元. They open a number only before a magnitude or 元.
_IN_WORDS = (
    f"(?![参陆伍](?![{MAGNITUDES}元圆角]))(?:(?:好?几|[数上])?[十百千万亿]|{DIGIT}|[拾廿卅]|几)"
    f"(?:{DIGIT}|{_OR_SO}?{_MAGNITUDE}|[几数]){{0,24}}(?:点{DIGIT}{{1,6}}(?![十刻]){_MAGNITUDE}{{0,3}})?"
)
NUMBER = f"(?<![0-9])(?:{_IN_FIGURES}|{_IN_WORDS})(?: ?{_OR_SO})?"
_RANGE_MARKS = "-–—−~〜∼─至到"
TO = f"(?: ?(?:[{_RANGE_MARKS}]|——|--) ?)"
NUMBER_GOES_ON = f"{NUMBER_OPENERS}{_RANGE_MARKS}点多余来o.， "
"""What may follow a numeral before its unit does."""

_PLAIN = re.compile(r"([0-9]+(?:\.[0-9]+)?)([万亿]?)")
_TERM = re.compile(f"(0*)([0-9]*(?:[.][0-9]+)?)([{MAGNITUDES}]?)")
_ABOUT = re.compile("[多余来几数上]|^[万亿兆]|亿万|千百")
_CHOICE = re.compile(f"(?:(?!零){DIGIT}){{2}}")
# Past this, a float or a JSON reader no longer holds every whole number.
_LARGEST_WHOLE = 2**53


def any_of(options: Iterable[str]) -> str:
    """A pattern for the longest of the options. They are grouped by first character, which ``re`` tries faster."""
    rests: dict[str, list[str]] = {}
    for option in sorted(options, key=len, reverse=True):
        rests.setdefault(re.escape(option[0]), []).append(re.escape(option[1:]))
    return f"(?:{'|'.join(first + '(?:' + '|'.join(rest) + ')' for first, rest in rests.items())})"


def pairs(firsts: Iterable[str], seconds: Iterable[str]) -> list[str]:
    """Each of the first characters before each of the second."""
    return [first + second for first, second in product(firsts, seconds)]


def exact_value(numeral: str) -> Decimal | None:
    """The value of a match of ``NUMBER``, or ``None`` if it is vague (三四百, 3万多) or malformed."""
    if plain := _PLAIN.fullmatch(numeral):
        return Decimal(plain[1]).scaleb(_POWERS.get(plain[2], 0))
    numeral = numeral.translate(_CONTRACTIONS)
    if _is_rough(numeral):
        return None
    # Each term has the power of its magnitude. A larger magnitude multiplies all the smaller terms before it.
    terms: list[tuple[Decimal, int]] = []
    for zeros, figures, magnitude in _TERM.findall(numeral.translate(_AS_FIGURES))[:-1]:
        value, last = Decimal(figures or 0), terms[-1][1] if terms else 0
        power = _POWERS.get(magnitude, 0)
        if not magnitude and not zeros and len(figures) == 1 and last > 1:
            power = last - 1  # 两万五 is 25,000.
        if not (zeros or figures) and (not terms or last > power):
            value = Decimal(1)  # 十五, 一百十
        while terms and terms[-1][1] < power:
            value += terms.pop()[0]
        value = value.scaleb(power)
        if terms and (value >= 10 ** terms[-1][1] or terms[-1][1] == power):
            return None
        terms.append((value, power))
    return sum((value for value, _ in terms), Decimal(0))


def _is_rough(numeral: str) -> bool:
    """Two digits in a row give a choice, as in 三四十 and 十七八, unless the number is read digit by digit: 二〇五."""
    whole = numeral.partition("点")[0]
    return bool(_ABOUT.search(numeral) or (_CHOICE.search(whole) and "〇" not in whole and "○" not in whole))


def whole_value(numeral: str) -> int | None:
    """A part of a date or a time: 7, 二十一, or digit by digit, as in 二〇二四."""
    figures = numeral.translate(_AS_FIGURES)
    if figures.isdecimal():
        return int(figures)
    value = exact_value(numeral)
    return None if value is None else int(value)


def as_number(value: Decimal | None) -> Number | None:
    if value is None:
        return None
    whole = int(value)
    return whole if whole == value and abs(whole) < _LARGEST_WHOLE else float(value)
