"""Times and amounts: their spans and their values."""

import itertools
import pickle
from decimal import Context, Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.extract import quantities
from ltptorch.extract.numerals import exact_value
from ltptorch.extract.vocabulary import comparable
from ltptorch.text.spans import to_codes


def table(text):
    """Each line is a span, and then its value, its high end and its unit. A dash stands for None."""
    rows = [[cell.strip() for cell in row.split("|")] for row in text.strip().splitlines()]
    return [[None if cell == "-" else cell for cell in [*row, "-", "-"][:4]] for row in rows]


SUMS = """
    41.75亿元 | 4175000000 | - | CNY
    1.2万亿元 | 1200000000000 | - | CNY
    4.35万元 | 43500 | - | CNY
    1,234,567.89元 | 1234567.89 | - | CNY
    ７５０元 | 750 | - | CNY
    三百万美元 | 3000000 | - | USD
    $1,200 | 1200 | - | USD
    HK$3.5亿 | 350000000 | - | HKD
    $3.5 million | 3500000 | - | USD
    US$1.2bn | 1200000000 | - | USD
    $2B | 2000000000 | - | USD
    $3-5 million | 3000000 | 5000000 | USD
    3w元 | 30000 | - | CNY
    3点5亿元 | 350000000 | - | CNY
    日元100万 | 1000000 | - | JPY
    ￥99 | 99 | - | CNY
    人民币5000万元 | 50000000 | - | CNY
    新台幣1.5兆元 | 1500000000000 | - | TWD
    300萬元人民幣 | 3000000 | - | CNY
    7萬3000元 | 73000
    6万4千元 | 64000 | - | CNY
    1亿2000万日元 | 120000000 | - | JPY
    两万五千欧元 | 25000 | - | EUR
    一千零五十元 | 1050 | - | CNY
    三点五亿元 | 350000000 | - | CNY
    玖万零陆佰元整 | 90600 | - | CNY
    叁佰壹拾元伍角贰分 | 310.52 | - | CNY
    三块五 | 3.5 | - | CNY
    五毛钱 | 0.5 | - | CNY
    300块 | 300 | - | CNY
    99美分 | 0.99 | - | USD
    8.6 亿港元 | 860000000 | - | HKD
    -66.29万元 | -662900 | - | CNY
    −7元 | -7 | - | CNY
    负两亿元 | -200000000 | - | CNY
    11元/股 | 11 | - | CNY
    500比索 | 500
    5500万元-1.1亿元 | 55000000 | 110000000 | CNY
    3-5万元 | 30000 | 50000 | CNY
    8000-1.2万元 | 8000 | 12000 | CNY
    9000万至1.2亿美元 | 90000000 | 120000000 | USD
    两到三千元 | 2000 | 3000 | CNY
    -900万元到-600万元 | -9000000 | -6000000 | CNY
    -900万元--600万元 | -9000000 | -6000000 | CNY
    1000万元（含）-2000万元 | 10000000 | 20000000 | CNY
    $10-20 | 10 | 20 | USD
    10元/股至12元/股 | 10 | 12 | CNY
    3万多元 | - | - | CNY
    数百万美元 | - | - | USD
    三四百元 | - | - | CNY
    十几万元 | - | - | CNY
"""
PERCENTAGES = """
    5.2% | 5.2
    -0.8％ | -0.8
    百分之三十 | 30
    百分之百 | 100
    百分之零点五 | 0.5
    百分之三到五 | 3 | 5
    10%-20% | 10 | 20
    10~20% | 10 | 20
    0.5个百分点 | 0.5
    25个基点 | 0.25
    5‰ | 0.5
    万分之五 | 0.05
    七成五 | 75
    三成多 | -
"""
MEASURES = """
    3.5公里 | 3.5 | - | 公里
    5千米 | 5 | - | 千米
    一万三千米 | 13000 | - | 米
    20兆瓦 | 20 | - | 兆瓦
    500mg | 500 | - | mg
    5000mAh | 5000 | - | mAh
    120公里/小时 | 120 | - | 公里/小时
    零下5度 | -5 | - | 度
    3至5公斤 | 3 | 5 | 公斤
    四分之一 | 0.25
    3.2亿 | 320000000
    两千多人 | - | - | 人
"""
TIMES = """
    2024年3月15日下午 | 2024-03-15
    2024年3月15日下午3点半 | 2024-03-15T15:30
    2024-03-15 08:05:09 | 2024-03-15T08:05:09
    2024/3/5 | 2024-03-05
    二〇二四年十二月三十一日 | 2024-12-31
    2019 年 7 月 | 2019-07
    2019年7月底 | 2019-07
    2016年元月 | 2016-01
    ２０２３年第三季度 | 2023
    3月15日 | --03-15
    晚上8点 | 20:00
    九点十分 | 09:10
    三点半 | -
    民國108年2月3日 | 2019-02-03
    昭和20年8月 | 1945-08
    618年6月 | 0618-06
    公元前221年 | -0220
    2024年1-6月 | 2024-01 | 2024-06
    2019-2023年 | 2019 | 2023
    2024年3月1日至15日 | 2024-03-01 | 2024-03-15
    2023年12月28日至1月3日 | 2023-12-28 | 2024-01-03
    2021年5月—2022年4月 | 2021-05 | 2022-04
    上午9点到5点 | 09:00 | 17:00
    晚上八点差五分 | -
    下午2点到4点 | 14:00 | 16:00
    2023年2月29日 | -
    98年5月 | -
    康熙二十三年五月 | -
    2024年农历八月十五 | -
    腊月廿三 | -
    去年3月 | -
    昨天晚上8点半 | -
    上周五 | -
    每周六上午九点 | -
    上世纪90年代 | -
    三年 | P3Y
    两个半小时 | PT2.5H
    1小时30分钟 | PT1H30M
    3-5天 | P3D | P5D
    近三年 | -
"""
CASES = [
    (kind, *row)
    for kind, rows in {"MONEY": SUMS, "PERCENT": PERCENTAGES, "QUANTITY": MEASURES, "TIME": TIMES}.items()
    for row in table(rows)
]


@pytest.mark.parametrize(("kind", "span", "value", "high", "unit"), CASES)
def test_a_quantity_is_a_whole_span_with_its_value(base, kind, span, value, high, unit):
    (found,) = base(f"也就是{span}，好。", tasks=[]).quantities
    assert found == (span, kind, 3, 3 + len(span))
    assert [None if each is None else str(each) for each in (found.value, found.high, found.unit)] == [
        value,
        high,
        unit,
    ]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("他 十分 高兴 ， 万一 有 一点 问题 ， 千万 别 一起 走", []),
        ("提出 三 点 建议 ， 得 了 八 点 五 分", []),
        ("以 21:15 战胜 对手", []),
        ("买 了 三 块 蛋糕 和 五 角 星", []),
        ("见 https://a.cn/2024/03/15/5m", []),
        ("第 3 名", []),
        ("我们 八 点 出发", ["八点"]),
        ("今年 中国 的 2024年 中期 报告", ["今年", "2024年"]),
        ("2023年 -5% ， 5% - 3亿 元", ["2023年", "-5%", "5%", "3亿元"]),
        ("上涨 29 个 基点 至 4.3%", ["29个基点", "4.3%"]),
        ("上涨 0.5 元 至 10 元 ， 增加 5 元 至 8 元", ["0.5元", "10元", "5元至8元"]),
        ("百度 的 5G 和 三元 锂电池 ， 2026 米兰", []),
        ("2007年 以后 ， 1500 年 前", ["2007年", "1500年前"]),
        ("3亿 元 及 -2亿 元 ， 歼 -20 架", ["3亿元", "-2亿元", "20架"]),
        ("9.8/13.7亿 元 ， AI2026年 1月 十盛", ["13.7亿元", "2026年1月"]),
        ("1 成本 和 8 成 股民", ["8成"]),
        ("每周 二 上午", ["每周二上午"]),
        ("ROE15% 和 H5N1 例", ["15%"]),
    ],
)
def test_what_stands_around_a_number_decides(base, words, expected):
    assert [each.text for each in base({"words": words.split()}, tasks=["seg"]).quantities] == expected


@pytest.mark.parametrize(
    "text", ["1 200 元", "1, 200万元", "3. 5亿元", "1.234,56欧元", "百分之3点5", "1米75", "两斤半"]
)
def test_part_of_a_number_has_no_value(base, text):
    assert [each.value for each in base(text, tasks=[]).quantities] == [None]


def test_a_bare_yuan_takes_its_currency_from_the_script_of_its_own_text(base):
    docs = base.pipe(["这个卖50元。", "這個賣得好。50元。", "乾隆的著作卖50元。"], tasks=[])
    assert [doc.quantities[0].unit for doc in docs] == ["CNY", None, "CNY"]


def test_a_callers_decimal_precision_changes_no_value(base):
    with localcontext(Context(prec=2)):
        assert base("1234.5万元", tasks=[]).quantities[0].value == 12_345_000


def in_words(number, digits, magnitudes):
    """The standard spelling, by recursion on the largest magnitude."""
    for size, name in zip((10**8, 10**4, 1000, 100, 10), magnitudes):
        if number >= size:
            high, low = divmod(number, size)
            rest = digits[0] * (low < size // 10) + in_words(low, digits, magnitudes) if low else ""
            return in_words(high, digits, magnitudes) + name + rest
    return digits[number]


@given(digits=st.lists(st.sampled_from("0001259"), min_size=1, max_size=14))
def test_every_whole_number_is_read_back_from_its_spelling(digits):
    number = int("".join(digits))
    assert exact_value(in_words(number, "零一二三四五六七八九", "亿万千百十")) == number
    assert exact_value(in_words(number, "零壹贰叁肆伍陆柒捌玖", "亿万仟佰拾")) == number
    assert exact_value(f"{number / 100:,.2f}万".replace(",", "，")) == Decimal(number) * 100


PIECES = [
    *"一二十万亿零年月日点分块毛成305.,%元-至$ 的第a\n😀\0",
    "百分之",
    "2024",
    "下午",
    "民国",
    "美元",
    "分之",
    "多",
    "半",
]


@given(
    texts=st.lists(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), max_size=4),
    tasks=st.sampled_from([[], ["seg"]]),
)
def test_quantities_keep_to_their_text_in_a_batch_and_after_pickling(base, texts, tasks):
    def described(view):
        return [each.to_dict() for each in view.quantities]

    for text, doc in zip(texts, base.pipe(texts, tasks)):
        assert all(text[start:end] == name for name, _, start, end in doc.quantities)
        assert all(left.end <= right.start for left, right in itertools.pairwise(doc.quantities))
        assert described(doc) == described(base(text, tasks)) == described(pickle.loads(pickle.dumps(doc)))
        assert described(doc) == [each for sentence in doc.sentences for each in described(sentence)]
        assert [each.to_dict() for each in pickle.loads(pickle.dumps(doc.quantities))] == described(doc)


@given(
    text=st.lists(
        st.sampled_from([*PIECES, *(span for _, span, *_ in CASES), *"今去这本周早晚前近半春初底"]), max_size=9
    ).map("".join)
)
def test_the_first_two_characters_rule_out_no_reading(text):
    plain = comparable(text)
    places, bits = quantities._candidates(to_codes(plain + " "), np.ones(len(plain) + 1, bool))
    chosen = dict(zip(places.tolist(), bits.tolist()))
    for bit, (read, _) in enumerate(quantities._READERS):
        found = [start for start in range(len(plain)) if read(plain[start:], 0, len(plain))]
        assert [plain[start:] for start in found if not chosen.get(start, 0) >> bit & 1] == []
