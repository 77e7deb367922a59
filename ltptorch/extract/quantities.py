"""Times and amounts, by a grammar over the characters. Words only rule out a match that begins or ends inside one."""

import re

from ltptorch.extract.vocabulary import comparable
from ltptorch.results.views import TextView
from ltptorch.tasks.span_layers import Entity


def _any(options: str) -> str:
    return f"(?:{'|'.join(sorted(options.split(), key=len, reverse=True))})"


# Every repetition is bounded, so that a long run of digits takes linear time.
_FIGURES = r"[0-9]{1,20}(?:，[0-9]{3}(?![0-9])){0,6}(?:\.[0-9]{1,20})?"
_NUMERAL = "[零〇○一二两三四五六七八九十]"
_IN_WORDS = (
    f"(?:[数几上]?[十百千万亿]|{_NUMERAL})(?:{_NUMERAL}|[百千万亿几]){{0,20}}(?:点{_NUMERAL}{{1,6}}(?![十分刻]))?"
)
_ONE_NUMBER = f"(?:{_FIGURES}|{_IN_WORDS})[多余]?(?:[十百千万亿]{{1,3}}[多余]?)?"
_TO = "(?:[-–—~至到]|——)"
_NUMBER = f"{_ONE_NUMBER}(?:{_TO}{_ONE_NUMBER})?"
_SMALL = f"(?:[0-9]{{1,2}}|{_NUMERAL}{{1,3}})"

_CURRENCY = _any(
    "美元 美金 美分 欧元 英镑 日元 日圆 韩元 港元 港币 澳元 加元 卢布 卢比 法郎 马克 泰铢 新台币 台币 "
    "人民币 元人民币 元新台币 元港币 元 块钱"
)
_MONEY = (
    f"(?:人民币|[$¥€£]|rmb|usd) ?{_NUMBER}{_CURRENCY}?"
    f"|{_NUMBER} ?{_CURRENCY}(?:{_SMALL}[角毛](?:{_SMALL}分)?)?"
    f"|{_NUMBER}(?:[毛角分]钱|块{_NUMERAL}毛?)"
)
_PERCENT = (
    f"[百千万]分之(?:{_NUMBER}|百)"
    f"|-?{_NUMBER} ?[%‰](?:{_TO}{_NUMBER}[%‰])?"
    f"|{_NUMBER}个?(?:百分点|基点)"
    f"|{_NUMERAL}{{1,2}}成[多半]?"
)
_MEASURE = _any(
    "公里 千米 米 厘米 毫米 微米 纳米 英里 英尺 英寸 海里 寸 尺 平方公里 平方千米 平方米 平米 立方米 公顷 亩 "
    "升 毫升 吨 公斤 千克 克 毫克 斤 磅 盎司 克拉 摄氏度 ℃ 度 瓦 千瓦 兆瓦 千瓦时 毫安 毫安时 伏 赫兹 分贝 像素 "
    "倍 岁 周岁 km m cm mm nm kg g mg ml l kw kwh w mah hz ghz mhz kb mb gb tb "
    "个 名 位 人 人次 家 户 只 条 件 台 辆 架 艘 套 部 本 册 张 份 次 场 项 例 起 款 种 座 所 间 层 栋 枚 颗 粒 片 "
    "瓶 杯 盒 箱 袋 包 桶 股 笔 批 篇 首 头 匹 双 支 棵 株 票"
)
_QUANTITY = f"(?:零下)?{_NUMBER} ?{_MEASURE}(?![a-z])(?:[/每](?:小时|秒|天|年))?|{_SMALL}分之{_SMALL}"

_SHIFT = "(?:上上|下下|[上下本这])个?"
_PART = _any("初 底 末 中 上旬 中旬 下旬")
_ERA = (
    f"(?:(?:公元前?)?{_SMALL}世纪|[上本]个?世纪)(?:{_any('初 末 中叶 初期 中期 末期')})?"
    f"|(?:[0-9]{{2,4}}|{_NUMERAL}{{1,3}}十)年代(?:[初中末后]期|[初末])?"
)
_YEAR_NUMBER = f"公元前?[0-9]{{1,4}}|[12][0-9]{{3}}(?:{_TO}[12][0-9]{{3}})?|[一二][零〇○一二三四五六七八九]{{3}}"
_YEAR = f"(?:(?:{_YEAR_NUMBER})(?:年度?|财年)|[今去明前后同当次]年)(?:年?[初底末]|年中)?"
_SEASON = (
    f"[上下]半年|[第前]?[一二三四1-4]个?季度|{_SHIFT}季度|[春夏秋冬][季天]|年[初底末]"
    "|春节|国庆节?|元旦|中秋节?|端午节?|清明节|圣诞节"
)
_MONTH = f"(?:{_SMALL}(?:{_TO}{_SMALL})?月份?|{_SHIFT}月|[当同次元正腊]月)(?:月?{_PART})?|月[初底末]"
_DAY = (
    f"{_SMALL}日|(?<=月){_SMALL}号|大?[前后]天|[今昨明当][天日晚]|[次前近]日|日前|[今明][早晨]|昨夜"
    "|[12][0-9]{3}[-/.][0-9]{1,2}[-/.][0-9]{1,2}"
)
_WEEKDAY = f"(?:{_SHIFT})?(?:周[一二三四五六日末]|(?:星期|礼拜)[一二三四五六日天])|{_SHIFT}(?:周|星期|礼拜)"
_DAYTIME = _any("凌晨 清晨 早晨 早上 上午 中午 午后 下午 傍晚 晚上 晚间 夜间 夜里 深夜 午夜 半夜")
_CLOCK = (
    "[0-2]?[0-9]：[0-5][0-9](?:：[0-5][0-9])?"
    f"|{_SMALL}[点时](?:{_SMALL}分(?:{_SMALL}秒)?|[0-5][0-9]|[一三]刻|半|钟|整)?(?:[多许]|左右)?"
)
_STEP = f"{_ERA}|{_YEAR}|{_SEASON}|{_MONTH}|{_DAY}|{_WEEKDAY}|{_DAYTIME}|(?<=[日号])[早晚]|{_CLOCK}"
_POINT = f"(?:(?:北京|当地)时间)?(?:(?:{_STEP})(?: (?=[0-9]{{1,2}}：))?){{1,8}}"
_TIME_UNIT = "个[半多]?(?:月|小时|星期|钟头|季度|世纪|工作日|交易日)|年[半多]?|天半?|周(?![岁年])|小时|分钟|秒钟?"
_LASTING = f"(?:{_NUMBER}|[半几数])(?:{_TIME_UNIT})"
_PERIOD = f"(?:{_any('近 最近 过去 未来 今后 前 这')})?(?:{_LASTING}){{1,3}}(?:[以之]?[前后来内])?|近年来?"
_TIME = f"{_POINT}(?:{_TO}{_POINT})?"

_PATTERNS = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        ("PERCENT", _PERCENT),
        ("MONEY", _MONEY),
        ("TIME", _TIME),
        ("TIME", _PERIOD),
        ("QUANTITY", _QUANTITY),
    )
]
# These have the form of a time or an amount, and are nearly always an article or an adverb.
_NO_QUANTITY = re.compile(f"一{_MEASURE}(?<![米斤克吨升里岁倍])|[一两]点|一时|千万.|一成|十分.")


def quantities(doc: TextView) -> list[Entity]:
    """The longest match at each word's start. Without words, at each character."""
    plain, found, position = comparable(doc.text), [], 0
    words = doc.offsets or [(index, index + 1) for index in range(len(plain))]
    ends = {end for _, end in words}
    for start, _ in words:
        if start < position:
            continue
        matches = ((match.end(), kind) for kind, pattern in _PATTERNS if (match := pattern.match(plain, start)))
        end, kind = max(
            (each for each in matches if each[0] in ends or plain[start].isdigit()),
            key=lambda each: each[0],
            default=(0, ""),
        )
        if end and not _NO_QUANTITY.fullmatch(plain, start, end) and plain[start - 1 : start] != "第":
            found.append(Entity(doc.text[start:end], kind, start, end))
            position = end
    return found
