"""Dates, times of day and lengths of time, with their values in ISO 8601."""

import calendar
import re
from functools import lru_cache
from typing import NamedTuple

from ltptorch.extract.amounts import Reading
from ltptorch.extract.numerals import (
    NUMBER,
    NUMBER_GOES_ON,
    NUMBER_OPENERS,
    TO,
    any_of,
    as_number,
    exact_value,
    pairs,
    whole_value,
)

_NUMERAL = "[零〇○一二两三四五六七八九十廿卅]"
_SMALL = f"(?:[0-9]{{1,2}}(?![0-9])|{_NUMERAL}{{1,3}})"


def _field(name: str, mark: str, number: str = _SMALL) -> str:
    """A number before its mark, or a range that shares one: 3月, 1-6月."""
    return f"(?:(?P<{name}>{number})(?:{TO}(?P<last_{name}>{number}))? ?{mark})"


# What to add to a year of each era. A Chinese reign's years follow the lunar calendar, and have no value.
_ERAS = {"公元": 0, "西元": 0, "民国": 1911, "明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_REIGNS = "贞观 开元 天宝 洪武 永乐 嘉靖 万历 崇祯 顺治 康熙 雍正 乾隆 嘉庆 道光 咸丰 同治 光绪 宣统"
_ERA = any_of([*_ERAS, *_REIGNS.split(), "公元前", "西元前"])
_YEAR_IN_FULL = "[12][0-9]{3}|[一二][零〇○o0一二三四五六七八九]{3}"
_YEAR = (
    f"(?:(?P<era>{_ERA}) ?|(?=(?:{_YEAR_IN_FULL})(?![0-9])"
    f"|(?:[0-9]{{2,3}}|{_NUMERAL}{{1,3}}|一百.{{0,3}}) ?年 ?{_SMALL} ?月))"
    + _field(
        "year",
        "(?:年度?|财年)(?!代|的?历史)",
        f"[0-9]{{1,4}}|[一二][零〇○o0一二三四五六七八九]{{3}}|(?:{_NUMERAL}|百){{1,5}}|元",
    )
)
_SHIFT = "(?:上上|下下|[上下本这每])个?"
_CENTURY = (
    f"(?:(?:公元前?)?{_SMALL} ?世纪|[上本]个?世纪)(?:[初中末]期|中叶|[初末])?"
    f"|(?:[0-9]{{2,4}}|{_NUMERAL}{{1,3}}十) ?年代(?:[初中末后]期|[初末])?"
)
_SEASON = (
    f"年?[初底末]|年中|[上下]半年|[第前]?[一二三四1-4]个?季度|{_SHIFT}季度|[春夏秋冬][季天]"
    "|春节|国庆节?|元旦|中秋节?|端午节?|清明节|圣诞节"
)
_LUNAR_DAY = "初[一二三四五六七八九十]|(?:二?十|廿)[一二三四五六七八九]?|三十"
_WEEKDAY = f"(?:{_SHIFT})?(?:周[一二三四五六日末]|(?:星期|礼拜)[一二三四五六日天])"
# The hours of the 24-hour clock that each part of the day may hold. Midnight is 24 at the end of a day.
_DAYTIMES = {
    **dict.fromkeys(["凌晨"], range(8)),
    **dict.fromkeys(["清晨", "早晨", "早上", "早间", "早", "晨"], range(3, 12)),
    **dict.fromkeys(["上午"], range(1, 13)),
    **dict.fromkeys(["中午"], range(10, 15)),
    **dict.fromkeys(["午后", "下午", "傍晚"], range(12, 21)),
    **dict.fromkeys(["晚上", "晚间", "夜间", "夜里", "深夜", "午夜", "半夜", "晚", "夜"], range(17, 24)),
}
_CLOCK = (
    "(?P<hours>[0-2]?[0-9])：(?P<minutes>[0-5][0-9])(?:：(?P<seconds>[0-5][0-9]))?(?![0-9])"
    f"|{_field('hour', '(?P<clock_mark>[点时])')}"
    f"(?: ?(?P<minute>{_SMALL}) ?分(?!钟)(?: ?(?P<second>{_SMALL}) ?秒)?"
    "|(?P<past>[0-5][0-9](?![0-9])|[一三]刻|半|钟|整|[二三四五]?十[一二三四五六七八九]?))?"
    f"(?P<rough>[多许]|左右|差(?:一刻|{_SMALL}分))?"
)
# Each part may be missing, but those that are there go from the largest to the smallest.
_POINT = re.compile(
    "(?<![0-9])(?:(?:北京|当地|美东|台北|台湾|香港)时间)?"
    "(?:(?P<iso_year>[12][0-9]{3})(?P<mark>[-/.])(?P<iso_month>[01]?[0-9])(?P=mark)(?P<iso_day>[0-3]?[0-9])(?![0-9])t?|"
    f"(?P<century>(?:{_CENTURY}){{1,2}})?(?P<lunar>[农阴旧]历)?"
    f"(?:{_YEAR}|(?P<some_year>[今去明前后同当次翌每]年))?(?P<lunar_year>[农阴旧]历闰?|闰)?"
    f"(?:(?![初底末](?<!年.))(?P<season>{_SEASON}))?"
    f"(?:(?:(?<=年) )?{_field('month', '月份?')}"
    f"|(?P<some_month>{_SHIFT}月|[当同次正腊冬]月|月(?=[初底末]))|(?P<january>元月))?"
    f"(?:(?:(?<=月) )?{_field('day', '(?:日(?![元圆币内]|[以之]内)|(?(month)号|(?(some_month)号|(?!))))')}"
    f"|(?<=[^0-9 ]月)(?P<lunar_day>{_LUNAR_DAY})(?![一二三四五六七八九十百千万个家名点时])"
    "|(?<=[月份])(?:月?[初底末]|[上中下]旬|中)"
    "|(?P<some_day>大?[前后]天|[今昨明当每][天日]|[次翌前近]日|日前|[今昨明当每](?=[早晨晚夜])|大年(?:初.|三十)))?)"
    f"(?:(?P<weekday>{_WEEKDAY}|{_SHIFT}(?:周|星期|礼拜))|(?<=[日号])（{_WEEKDAY}）(?=[上下中晚早凌0-9]))?"
    f"(?P<daytime>{any_of(name for name in _DAYTIMES if len(name) > 1)}|(?<=[日号今昨明当每天一二三四五六])[早晨晚夜]"
    f"|[早晚](?={_SMALL}[点时：]))?"
    f"(?:(?:(?<=[0-9日号午上晨]) )?(?:{_CLOCK}))?(?=(?P<to>{TO}))?"
)
_WITHOUT_VALUE = ("century", "lunar", "lunar_year", "lunar_day", "some_year", "some_month", "some_day")
_MINUTES_PAST = {"一刻": 15, "半": 30, "三刻": 45, "钟": 0, "整": 0}
# With nothing else to show that it is a time, 四点 counts points unless one of these stands beside it.
_BEFORE_CLOCK = re.compile(
    "(?<=[在于从到至])(?<![涨跌降升得提谈做])(?<![涨跌降升得提谈做][到至])|(?<=已经|现在|大概|大约)"
)
_AFTER_CLOCK = re.compile(
    "[到至前后起就才了过见睡吃去来回走醒]|[以之][前后]|开[始会门工抢播场赛幕业课饭车]|准时|出[发门]|[上下][班课线]|集合|结束|关门|放学|截止|的时候"
)
_BEFORE_SCORE, _AFTER_SCORE = (
    re.compile("(?<=比分|分为|分是|比例|例为)|(?<=以)"),
    re.compile("战胜|击败|[险大获]?胜|惜?[负败]|不敌|领先|落后"),
)

_DESIGNATORS = {
    **{"年": "Y", "个月": "M", "周": "W", "个星期": "W", "星期": "W", "天": "D", "日": "D"},
    **{"小时": "TH", "个小时": "TH", "个钟头": "TH", "分钟": "TM", "分": "TM", "秒": "TS", "秒钟": "TS"},
}
_LENGTH_UNIT = (
    "个[半多]?(?:月|小时|星期|钟头|季度|世纪|工作日|交易日)|年(?!代|级)[半多]?|天半?|周(?![岁年])|小时|分钟|秒钟?"
    "|日(?=[以之]?内)|(?<=时..)分|(?<=时.)分|分(?=[0-9]{1,2}秒)"
)
_LENGTH = re.compile(f"(?:({NUMBER}){TO})?({NUMBER}|[半几数]) ?({_LENGTH_UNIT})")
_PERIOD = re.compile(
    "(?!(?:19|20(?!00))[0-9]{2} ?年)"
    f"(?P<since>最?近|过去|未来|今后|前|这)?(?P<length>(?:{_LENGTH.pattern}){{1,4}})(?P<until>[以之]?[前后来内])?|近年来?"
)
_ISO_DURATION = re.compile("P(#Y)?(#M)?(#W)?(#D)?(T(#H)?(#M)?(#S)?)?".replace("#", "[0-9.]+"))
# 98年 and 618年 are as likely to be dates as lengths.
_MAY_BE_A_YEAR = re.compile("(?:0[0-9]|1[3-9]|[2-9][1-9]|(?!100)[0-9]{3,4})年")

_OPENING_WORDS = (
    "北京 当地 美东 台北 台湾 香港 农历 阴历 旧历 年初 年底 年末 年中 春节 国庆 元旦 元月 中秋 端午 清明 "
    "圣诞 正月 腊月 冬月 月初 月底 月末 大前 大后 大年 日前 近日 星期 礼拜"
)
POINT_OPENERS = [
    *pairs(f"{NUMBER_OPENERS}闰第前早晚", f"{NUMBER_GOES_ON}年月日点时世财季个：/"),
    *pairs("今去明前后同当次翌每昨", "年月天日早晨晚夜"),
    *pairs("上下本这每", "上下个半世季月周星礼"),
    *pairs("春夏秋冬", "季天"),
    *pairs("周", "一二三四五六日末"),
    *(name[:2] for name in [*_OPENING_WORDS.split(), *_ERAS, *_REIGNS.split(), *_DAYTIMES] if len(name) > 1),
]
PERIOD_OPENERS = [
    *pairs(f"{NUMBER_OPENERS}半近前这", f"{NUMBER_GOES_ON}半个年天周小分秒日"),
    *("最近", "过去", "未来", "今后"),
]


class _Moment(NamedTuple):
    """The parts that a text states."""

    year: int | None = None
    month: int | None = None
    day: int | None = None
    clock: str | None = None

    def iso(self) -> str | None:
        """``None`` for a date that no calendar has, and for a day with no month."""
        year, month, day, clock = self
        if month is None:
            return None if day is not None else clock if year is None else f"{year:0{4 + (year < 0)}}"
        days = 1 <= month <= 12 and calendar.monthrange(2000 + (year or 0) % 400, month)[1]
        if not days or (day is not None and not 1 <= day <= days):
            return None
        date = f"{'-' if year is None else _Moment(year).iso()}-{month:02}"
        return date if day is None else f"{date}-{day:02}{'T' + clock if clock else ''}"


def read_point(text: str, start: int, end: int) -> Reading | None:
    """The date or time, or the range of them, that begins at ``start`` of a ``comparable`` text."""
    first = _POINT.match(text, start, end)
    if not first or first.end() == start:
        return None
    last = first["to"] and _POINT.match(text, first.end("to"), end)
    if last and last[0]:
        return Reading(last.end(), "TIME", *_values(first[0], last[0]))
    if first[0].endswith("时间") or (start in (first.start("hour"), first.start("hours")) and not _is_clock(first)):
        return None
    value, high = _values(first[0])
    # A month after a year that the grammar did not take, as in 建安五年八月, is of some other calendar.
    return Reading(first.end(), "TIME", None if text[start - 1 : start] == "年" else value, high)


def _is_clock(point: re.Match[str]) -> bool:
    """Whether what has the form of a time of day, with no date before it, is no count, decimal or score."""
    text, (start, end) = point.string, point.span()
    if point["hours"]:
        return not (_BEFORE_SCORE.match(text, start) or _AFTER_SCORE.match(text, end))
    hour = whole_value(point["hour"])
    if hour is None or hour > 24 or point[0] in ("一点", "一时"):
        return False
    if point["minute"]:
        return (
            point["clock_mark"] == "时"
            or point["minute"].isdigit()
            or point["minute"][0] == "零"
            or "十" in point["minute"]
        )
    if point["past"] or point["rough"] or (point["clock_mark"] == "时" and point["hour"].isdigit()):
        return True
    return bool(_BEFORE_CLOCK.match(text, start) or _AFTER_CLOCK.match(text, end))


@lru_cache(maxsize=4096)
def _values(first_text: str, last_text: str = "") -> tuple[str | None, str | None]:
    """The value and the high end. The same dates come again and again, hence the cache."""
    first, last = (_parts(text) for text in (first_text, last_text or first_text))
    last |= {name.removeprefix("last_"): part for name, part in last.items() if name.startswith("last_")}
    if first == last and not last_text:
        moment = _moment(first)
        return moment and moment.iso(), None
    # The end of a range leaves out what it shares with the start: 2024年3月1日至15日.
    shared: dict[str, str] = {}
    for name in ("era", "year", "month", "day", "daytime", "hour"):
        if name in last:
            break
        shared |= {name: first[name]} if name in first else {}
    if len(last.get("year", "")) == 4:
        shared.pop("era", None)
    elif len(last.get("year", "")) == 2 and len(first.get("year", "")) == 4:
        last["year"] = first["year"][:2] + last["year"]
    low, high = _moment(first), _moment(shared | last)
    if low and high and high.year and "year" in shared and (high.month or 12) < (low.month or 1):
        high = high._replace(year=high.year + 1)
    if low and high and "daytime" in shared and (high.clock or "") < (low.clock or ""):
        high = _moment(shared | last | {"daytime": "下午"}) if (low.clock or "") < "13" else None  # 上午9点到5点
    value = low and low.iso()
    return value, (value and high and high.iso()) or None


def _parts(text: str) -> dict[str, str]:
    point = _POINT.match(text)
    parts = {name.removeprefix("iso_"): part for name, part in (point.groupdict() if point else {}).items() if part}
    if "hours" in parts:
        parts |= {name: parts[name + "s"] for name in ("hour", "minute", "second") if name + "s" in parts}
    return parts | ({"month": "1"} if "january" in parts else {})


def _moment(parts: dict[str, str]) -> _Moment | None:
    """``None`` if the time is relative, recurs, or is of another calendar."""
    if not parts.keys().isdisjoint(_WITHOUT_VALUE) or ("day" not in parts and "weekday" in parts):
        return None
    numbers = {name: whole_value(parts[name].replace("元", "1")) for name in ("year", "month", "day") if name in parts}
    if None in numbers.values() or ("season" in parts and not numbers):
        return None
    if (year := numbers.get("year")) is not None:
        era = parts.get("era")
        if era in _ERAS:
            numbers["year"] = year + _ERAS[era]
        elif era in ("公元前", "西元前"):
            numbers["year"] = 1 - year  # ISO 8601 has a year 0.
        elif era or year < 200:  # 98年5月 may be of 1998, or of the Republic's year 98.
            return None
    return _Moment(numbers.get("year"), numbers.get("month"), numbers.get("day"), _clock(parts))


def _clock(parts: dict[str, str]) -> str | None:
    """The time on the 24-hour clock, if that is certain. 三点 alone may be 03:00 or 15:00."""
    hour, past = whole_value(parts["hour"]) if "hour" in parts else None, parts.get("past", "")
    if hour is None or "rough" in parts:
        return None
    if "daytime" in parts:
        hour = next((each for each in (hour, hour + 12, hour - 12) if each in _DAYTIMES[parts["daytime"]]), None)
    elif parts.get("clock_mark") == "点" and 0 < hour < 8:
        return None
    minute = _MINUTES_PAST[past] if past in _MINUTES_PAST else whole_value(parts.get("minute") or past or "0")
    numbers = [hour, minute, *([whole_value(parts["second"])] if "second" in parts else [])]
    if any(number is None or number > most for number, most in zip(numbers, (24, 59, 59))):
        return None
    return ":".join(f"{number:02}" for number in numbers)


def read_period(text: str, start: int, end: int) -> Reading | None:
    """The length of time that begins at ``start``. One that counts from now, as 近三年 and 三天前 do, has no value."""
    if not (period := _PERIOD.match(text, start, end)):
        return None
    if period["since"] or period["until"] or not period["length"]:
        return Reading(period.end(), "TIME", None)
    return Reading(period.end(), "TIME", *_durations(period[0]))


@lru_cache(maxsize=4096)
def _durations(text: str) -> tuple[str | None, str | None]:
    parts = _LENGTH.findall(text)
    if len(parts) == 1 and parts[0][0]:
        low, high = (_duration([(number, parts[0][2])]) for number in parts[0][:2])
        return (low, high) if low and high else (None, None)
    return _duration([part[1:] for part in parts]), None


def _duration(parts: list[tuple[str, str]]) -> str | None:
    written = "P"
    for numeral, unit in parts:
        count = 0.5 if numeral == "半" else as_number(exact_value(numeral))
        designator = _DESIGNATORS.get(unit.replace("半", ""))
        if count is None or designator is None or _MAY_BE_A_YEAR.fullmatch(numeral + unit):
            return None
        if designator[0] == "T" and "T" not in written:
            written += "T"
        written += f"{count + 0.5 if '半' in unit else count}{designator[-1]}"
    return written if _ISO_DURATION.fullmatch(written) else None
