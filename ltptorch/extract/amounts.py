"""Sums of money, percentages and measures, with their values."""

import re
from decimal import Decimal
from typing import NamedTuple

from ltptorch.extract.numerals import (
    DIGIT,
    MAGNITUDES,
    NUMBER,
    NUMBER_GOES_ON,
    NUMBER_OPENERS,
    TO,
    Number,
    any_of,
    as_number,
    exact_value,
    pairs,
)

# The unit of a bare 元, which only the script of the whole text can settle.
YUAN = "元"

# By ISO 4217 code. Several countries have each of the names under None.
_CURRENCY_NAMES = {
    YUAN: "元 圆 块 块钱",
    "CNY": "人民币 rmb cny ¥ rmb¥",
    "USD": "美元 美金 美圆 美刀 usd $ us$",
    "EUR": "欧元 eur €",
    "GBP": "英镑 gbp £",
    "JPY": "日元 日圆 日币 円 jpy jp¥",
    "KRW": "韩元 韩圆 韩圜 韩币 krw ₩",
    "HKD": "港元 港币 港圆 港纸 hkd hk$",
    "MOP": "澳门元 澳门币 mop mop$",
    "TWD": "新台币 台币 twd ntd nt$",
    "SGD": "新加坡元 新加坡币 新元 坡币 sgd s$",
    "AUD": "澳元 澳币 澳大利亚元 澳洲元 aud a$",
    "CAD": "加元 加币 加拿大元 c$",
    "NZD": "新西兰元 纽元 纽币 nzd nz$",
    "CHF": "瑞士法郎 瑞郎 chf",
    "RUB": "卢布 俄罗斯卢布",
    "INR": "印度卢比 卢比 ₹",
    "PKR": "巴基斯坦卢比",
    "IDR": "印尼盾 印尼卢比 印度尼西亚盾",
    "THB": "泰铢",
    "VND": "越南盾 越盾",
    "MYR": "林吉特 令吉 马币",
    "PHP": "菲律宾比索",
    "MXN": "墨西哥比索",
    "ARS": "阿根廷比索",
    "BRL": "雷亚尔 巴西雷亚尔",
    "ZAR": "兰特 南非兰特",
    "SEK": "瑞典克朗",
    "DKK": "丹麦克朗",
    "NOK": "挪威克朗",
    "CZK": "捷克克朗",
    "PLN": "兹罗提",
    "HUF": "福林",
    "UAH": "格里夫纳",
    "TRY": "土耳其里拉",
    "EGP": "埃及镑 埃镑",
    "SAR": "沙特里亚尔",
    "AED": "阿联酋迪拉姆",
    "ILS": "谢克尔 新谢克尔",
    "KZT": "坚戈",
    "NGN": "奈拉",
    "FRF": "法国法郎",
    "DEM": "德国马克",
    None: "法郎 马克 比索 披索 克朗 里拉 里亚尔 迪拉姆 第纳尔 先令 镑",
}
_CURRENCIES = {name: code for code, names in _CURRENCY_NAMES.items() for name in names.split()}
_FIRST_NAMES = [name for name, code in _CURRENCIES.items() if code != YUAN]
# These make a sum of a bare number after them. Other names stand first only before 元, since 日元150 is a rate.
_STANDS_FIRST = re.compile("人民币|新?台币|港币|美金|[^\u3400-\u9fff]+")
_MEASURES = (
    "公里 千米 米 公尺 公分 厘米 毫米 微米 纳米 奈米 英里 英尺 英寸 海里 光年 寸 吋 尺 平方公里 平方千米 平方米 "
    "平方公尺 平方厘米 平米 立方米 立方公尺 公顷 英亩 亩 坪 ㎡ m2 m² m³ km² 升 公升 毫升 吨 公吨 公斤 千克 克 毫克 "
    "微克 斤 磅 盎司 克拉 摄氏度 华氏度 ℃ ℉ °c °f ° 度 瓦 千瓦 兆瓦 吉瓦 千瓦时 兆瓦时 吉瓦时 毫安 毫安时 伏 千伏 赫兹 "
    "兆赫 兆帕 千卡 分贝 像素 马力 倍 岁 周岁 km m cm mm nm μm kg g mg μg ml l mmol mmhg kw mw gw kwh mwh gwh w mah "
    "hz ghz mhz kb mb gb tb 个 名 位 人 人次 家 户 只 条 件 台 辆 架 架次 艘 套 部 本 册 张 份 次 场 项 例 起 款 种 "
    "座 所 间 层 栋 枚 颗 粒 片 瓶 杯 盒 箱 袋 包 桶 股 笔 批 篇 首 头 匹 双 支 棵 株 票"
)


class _Unit(NamedTuple):
    type: str
    currency: str | None = None
    power: int = 0
    """The number is multiplied by ten to this power: 5‰ is 0.5 per cent."""


_MEASURE = _Unit("QUANTITY")
_UNITS = {
    **dict.fromkeys(_MEASURES.split(), _MEASURE),
    **{name: _Unit("MONEY", code) for name, code in _CURRENCIES.items() if "$" not in name},
    **{f"元{name}": _Unit("MONEY", _CURRENCIES[name]) for name in ("人民币", "新台币", "台币", "港币", "美金", "日币")},
    **dict.fromkeys(("角", "角钱", "毛", "毛钱"), _Unit("MONEY", YUAN, -1)),
    "分钱": _Unit("MONEY", YUAN, -2),
    "美分": _Unit("MONEY", "USD", -2),
    "欧分": _Unit("MONEY", "EUR", -2),
    "港仙": _Unit("MONEY", "HKD", -2),
    **dict.fromkeys(("%", "百分点", "个百分点", "百分之"), _Unit("PERCENT")),
    **dict.fromkeys(("‰", "千分点", "个千分点", "千分之"), _Unit("PERCENT", power=-1)),
    **dict.fromkeys(("‱", "基点", "个基点", "万分之"), _Unit("PERCENT", power=-2)),
    "成": _Unit("PERCENT", power=1),
}
_PER = any_of(f"{_MEASURES} 年 月 周 天 日 晚 小时 时 分钟 分 秒 平 方 手 h s min d dl".split())
_MINUS = "(?<![0-9a-z%‰-])[-−–]|(?<=[为比长至到])—|负|零下"
_LATIN_POWERS = {"k": 3, "w": 4, "m": 6, "mn": 6, "million": 6, "b": 9, "bn": 9, "billion": 9, "trillion": 12}
_ONE_DIGIT = f"(?:[0-9](?![0-9])|{DIGIT})"
# One end of a range, or a whole amount.
_SIDE = re.compile(
    f"(?P<minus>{_MINUS}|(?<=[-~—])-)?(?:(?<![0-9a-z%])[+])?"
    f"(?:(?P<before>[百千万]分之|{any_of(_FIRST_NAMES)})"
    "(?:（下同）|[约： ]){0,2}(?P<inner_minus>[-−负])?)?"
    f"(?P<number>{NUMBER})"
    "(?:(?<=[0-9])(?P<latin> ?(?:[mb]n|[mb]illion|trillion)|(?(before)[kwmb]|[kw](?=[元块])))(?![a-z]))?"
    f"(?:分之(?P<numerator>{NUMBER})"
    f"| ?(?P<unit>{any_of(_UNITS)})(?!(?<=[a-z])[a-z]|(?<=万起)[^\u3400-\u9fff]))?"
    f"(?:(?<=[元圆块角毛成])(?P<change>零?{_ONE_DIGIT}[角毛](?:{_ONE_DIGIT}分)?钱?"
    f"|零?{_ONE_DIGIT}分(?![钟之])钱?"
    f"|(?<=[块毛成])(?:(?:{_ONE_DIGIT}|半)(?![{MAGNITUDES}个件斤份次年月天瓶杯张碗位人.a-z])|[多几])))?"
    "(?:(?<=[元圆角])[整正](?![\u3400-\u9fff]))?"
    f"(?P<per>(?: ?/ ?|每)[百千万]?{_PER}(?![a-z]))?(?=(?P<to>(?:（不?含(?:本数)?）)?{TO}))?"
)
_CHANGE = re.compile(f"({_ONE_DIGIT}|半)([角毛分]?)")
_LAST_MAGNITUDE = re.compile("(?:(?<![一二两三四五六七八九十])[百千])?(?:万?亿|[十百千万兆])$")
# 块, 毛 and 角 also count pieces and corners, as in 三块蛋糕 and 五角星. As money they end a phrase.
_ALSO_NO_MONEY, _AFTER_MONEY = (
    ("块", "毛", "角", "圆", "成"),
    re.compile("$|[^\u3400-\u9fff]|[的了就都才也还能买一左以吧啊呢多到至钱和与或]"),
)
_AFTER_CHANGE = re.compile("(?<=[涨跌升降调增减])|(?<=增加|减少|提高|[涨跌升降][了约近超])")
# As in 三元锂电池.
_TERMS_TOO = ("一元", "二元", "三元")
# A match may be only part of a number that is written in some other way: 1 200元, 3. 5亿, 1.234,56欧元, 1米75.
_AFTER_A_PART = re.compile(
    "(?<=[0-9][.] )[0-9]|(?<=[.][0-9]{3}，)[0-9]{2}(?![0-9])"
    "|(?:(?<=[0-9] )|(?<=[0-9]， ))(?<![0-9]{4} )[0-9]{3}(?![0-9])"
)
_BEFORE_A_PART = re.compile(f"(?<=[0-9])点[0-9]|(?<=[米斤岁尺])(?:半|[0-9]|{DIGIT}(?![\u3400-\u9fff]))")
_TENTHS = re.compile(f"(?:[1-9](?:[.][0-9])?|{DIGIT}{{1,2}}) ?成(?![本员为功长立都绩果品熟交])")
# These have the form of an amount, and are nearly always an article, an adverb or a term.
_NO_AMOUNT = re.compile(
    f"一{any_of(_MEASURES.split())}(?<![米斤克吨升里岁倍])|千万[^元]?|[万亿]{{1,2}}[^元]?|一[块毛角成]"
    "|[百千][^人名米元]"
)
AMOUNT_OPENERS = [
    *pairs(NUMBER_OPENERS, {*NUMBER_GOES_ON, "下", *(name[0] for name in _UNITS)}),
    *pairs("-−–—+负$¥€£₩₹円镑", {*NUMBER_OPENERS, *"-−负约（： ", *(name[0] for name in _FIRST_NAMES)}),
    *(name[:2] for name in _FIRST_NAMES if len(name) > 1),
]


class Reading(NamedTuple):
    """What stands at some place in a text."""

    end: int
    type: str
    value: Number | str | None
    high: Number | str | None = None
    unit: str | slice | None = None
    """A currency, or where the measure stands."""


def read_amount(text: str, start: int, end: int) -> Reading | None:
    """The amount or the range of amounts that begins at ``start`` of a ``comparable`` text."""
    if not (first := _SIDE.match(text, start, end)):
        return None
    last = first["to"] and _SIDE.match(text, first.end("to"), end)
    if last and (found := _range(first, last)):
        return found
    if first["numerator"]:
        whole, part = exact_value(first["number"]), exact_value(first["numerator"])
        return Reading(first.end(), "QUANTITY", as_number(part / whole) if whole and part else None)
    unit = _unit_of(first)
    if unit is None or _NO_AMOUNT.fullmatch(first[0]):
        return None
    is_part = _AFTER_A_PART.match(text, start) or _BEFORE_A_PART.match(text, first.end(), end)
    value = None if is_part else _value(first, unit)
    return Reading(first.end(), unit.type, as_number(value), None, _unit_name(first, unit))


def _unit_of(side: re.Match[str]) -> _Unit | None:
    """``None`` if the number is no amount, or if what stands before it disagrees with what stands after it."""
    before, number, after = side.group("before", "number", "unit")
    if (after in _ALSO_NO_MONEY or side[0] in _TERMS_TOO) and not _is_meant(side):
        return None
    if before is None:
        # News leaves out the currency of a large sum, as in 营收3.2亿.
        return _UNITS[after] if after else _MEASURE if number[0].isdigit() and number[-1] in "万亿" else None
    if before not in _CURRENCIES:
        return None if after else _UNITS[before]
    named = _Unit("MONEY", _CURRENCIES[before])
    if after is None:
        stands_first = _STANDS_FIRST.fullmatch(before) or (len(before) > 1 and number[-1] in "万亿")
        return named if stands_first and (number[0].isdigit() or number[-1] in MAGNITUDES) else None
    unit = _UNITS[after]
    if unit.currency == YUAN:
        return unit._replace(currency=named.currency)
    return unit if unit.type == "MONEY" and (unit.currency == named.currency or before in "$¥") else None


def _is_meant(side: re.Match[str]) -> bool:
    """Whether a unit that has other meanings too is money or tenths here."""
    number, unit = side.group("number", "unit")
    if unit == "成":
        return bool(_TENTHS.match(side.string, side.start("number")))
    is_large = number[-1] in MAGNITUDES or (unit == "块" and len(number) > 2)
    return bool(is_large or side["change"] or side["before"] or _AFTER_MONEY.match(side.string, side.end()))


def _unit_name(side: re.Match[str], unit: _Unit) -> str | slice | None:
    return slice(side.start("unit"), side.end()) if unit is _MEASURE and side["unit"] else unit.currency


def _value(side: re.Match[str], unit: _Unit, magnitude: str = "") -> Decimal | None:
    minus, inner_minus, number, change = side.group("minus", "inner_minus", "number", "change")
    value = exact_value(number + magnitude)
    if value is None or (change and change in "多几"):
        return None
    if change:
        # A last digit with no unit counts tenths of the unit before it: 三块五, 五毛二, 七成五.
        for digit, name in _CHANGE.findall(change):
            power = -2 - unit.power if name == "分" else -1
            value += Decimal(5 if digit == "半" else exact_value(digit) or 0).scaleb(power)
    if power := unit.power + _LATIN_POWERS.get((side["latin"] or "").strip(), 0):
        value = value.scaleb(power)
    return -value if minus or inner_minus else value


def _is_change(side: re.Match[str]) -> bool:
    """Whether this may be by how much something changed, with the new level after it: 上涨0.5元至10元."""
    return bool(side["unit"] and side["to"].strip() in "至到" and _AFTER_CHANGE.match(side.string, side.start()))


def _range(first: re.Match[str], last: re.Match[str]) -> Reading | None:
    """One end may leave out the unit, and the first its magnitude too: 3-5万元, 百分之三到五, $10-20."""
    says_unit = [bool(side["before"] or side["unit"]) for side in (first, last)]
    low_unit = _unit_of(first if says_unit[0] else last)
    unit = _unit_of(first if first["before"] and not says_unit[1] else last)
    if low_unit is None or unit is None or first["numerator"] or last["numerator"]:
        return None
    if first["before"] and unit.currency == YUAN:
        unit = unit._replace(currency=low_unit.currency)
    elif low_unit.currency == YUAN and (last["unit"] or "").startswith("元"):
        low_unit = low_unit._replace(currency=unit.currency)
    if low_unit != unit or (unit.type != "MONEY" and first["unit"] not in (None, last["unit"])):
        return None
    low, high = _value(first, low_unit), _value(last, unit)
    if low is None or high is None:
        low = high = None
    elif last["latin"] and not (first["latin"] or first["unit"]) and low < exact_value(last["number"]):  # type: ignore[operator]
        low = low.scaleb(_LATIN_POWERS[last["latin"].strip()])
    elif not first["unit"] and first["number"][-1] not in "万亿" and (shared := _LAST_MAGNITUDE.search(last["number"])):
        # 3-5万 shares its 万, and 8000-1.2万 does not.
        scaled = _value(first, low_unit, shared[0])
        low = scaled if scaled is not None and abs(scaled) < 10 * abs(high) else low
    if low and high and high > 5 * low > 0 and unit.type != "PERCENT" and _is_change(first):
        return None
    if low and high and not says_unit[0] and first["number"].isdigit() and low > 10 * abs(high):
        return None  # The first number is a year or a code, as in 2024-5元.
    return Reading(last.end(), unit.type, as_number(low), as_number(high), _unit_name(last, unit))
