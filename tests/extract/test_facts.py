"""Facts, from given trees."""

import pickle
import re
from functools import partial

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch import LtpTorchError
from ltptorch.extract.additions import additions, fact_line
from ltptorch.extract.facts import within
from ltptorch.extract.phrases import RELATIONS
from ltptorch.native import first_use

LETTERS = dict(zip("SOIFDAVMCPLRW", RELATIONS[1:]))


def tree(notation):
    """A phrase is its bare head among dependents, each led by its relation's letter: ``S他 吃/v O[A红/a 果]``."""
    record = {"words": [], "pos": [], "heads": [], "deprels": []}
    tokens = iter(re.findall(r"[A-Z]\[|\]|[^\s\]]+", notation + "]"))

    def word(token):
        form, _, tag = token.partition("/")
        for layer, value in zip(record.values(), (form, tag or "n", 0, "HED")):
            layer.append(value)
        return len(record["words"])

    def phrase():
        children = []
        while (token := next(tokens)) != "]":
            if token[0] in LETTERS:
                children.append((phrase() if token[1] == "[" else word(token[1:]), LETTERS[token[0]]))
            else:
                head = word(token)
        for child, relation in children:
            record["pos"][child - 1] = {"WP": "wp", "RAD": "u"}.get(relation, record["pos"][child - 1])
            record["heads"][child - 1], record["deprels"][child - 1] = head, relation
        return head

    phrase()
    return record


EXAMPLES = {
    "S公司 收购/v R了 O工厂 W。": "公司 / 收购 / 工厂",
    "F工厂 V[被 P公司] 收购/v R了": "公司 / 收购 / 工厂",
    "S工廠 V[被 P公司] 收購/v R了": "公司 / 收購 / 工廠",
    "S公司 V[把 P工厂] 收购/v R了": "公司 / 收购 / 工厂",
    "F电影 V[由 P他] 执导/v": "他 / 执导 / 电影",
    "F他 V被 罚款/v O[A500 元]": "- / 罚款 / 他 (500元)",
    "F工厂 V[被 P公司] 收购/v C[V并/c 拆除/v]": "公司 / 收购 / 工厂; 公司 / 拆除 / 工厂 (并)",
    "S他 偷/v O车 W， C[V[被 P警方] 抓获/v]": "他 / 偷 / 车; 警方 / 抓获 / 他",
    "S他 请/v D我 O吃饭/v": "他 / 请 / 我; 我 / 吃饭 (请)",
    "V没/d 有/v D人 O[喜欢/v O他]": "人 / [not] 喜欢 / 他",
    "S[张三 C[L和 李四]] 买/v O[苹果 C[W、 梨]] W， C[回/v O家]": "张三和李四 / 买 / 苹果、梨; 张三和李四 / 回 / 家",
    "S公司 V拟/v V[以 P[A3亿 元]] V[在 P上海] 收购/v O工厂": "公司 / 收购 / 工厂 (拟, 以3亿元, 在上海)",
    "S公司 V拟/v 回购/v O股份 C[V并/c 注销/v]": "公司 / 回购 / 股份 (拟); 公司 / 注销 (拟, 并)",
    "S他 V没有/d 买/v O房 C[L或 租/v O房]": "他 / [not] 买 / 房; 他 / [not] 租 / 房",
    "S他 V不/d 抽烟/v W， C[喝/v O酒]": "他 / [not] 抽烟; 他 / 喝 / 酒",
    "S他 V不/d V能/v V不/d 去/v": "他 / 去 (能)",
    "S他 V不得不/d 去/v": "他 / 去 (不得不)",
    "S他 V无法/v 到场/v": "他 / [not] 到场 (无法)",
    "S他 V[V不/d 小心/a] 摔倒/v": "他 / 摔倒 (不小心)",
    "S我 V不/d 是/v O[V不/d 喜欢/v O他]": "我 / 喜欢 / 他",
    "S房间 V不/d 是/v O[V很/d 干净/a]": "房间 / [not] 干净 (很)",
    "S房间 不是/v O[V很/d 干净/a]": "房间 / [not] 干净 (很)",
    "S房间 V[V不/d 是/v] V很/d 干净/a": "房间 / [not] 干净 (是, 很)",
    "S房间 V[V不/d 太/d] 干净/a": "房间 / [not] 干净 (太)",
    "S房间 没有/v O窗": "房间 / [not] 有 / 窗",
    "S我 买/v M[V不/d 到/v] O票": "我 / [not] 买 / 票 (到)",
    "S酒店 S位置 好/a": "酒店位置 / 好",
    "S公司 表示/v W， O[V将/d 回购/v O股份]": "公司 / 表示 / 将回购股份; 公司 / 回购 / 股份 (将)",
    "S他 认为/v O[S价格 高/a]": "他 / 认为 / 价格高; 价格 / 高",
    "S他 预计/v O[S价格 上涨/v]": "他 / 预计 / 价格上涨; 价格 / 上涨 (预计)",
    "S公司 否认/v O[S它 收购/v O工厂]": "公司 / 否认 / 它收购工厂",
    "S他 V不/d 想/v O[去/v O北京]": "他 / [not] 去 / 北京 (想)",
    "S他们 讨论/v O[A发展/v 计划]": "他们 / 讨论 / 发展计划",
    "S他们 进行/v O调查/v": "他们 / 进行 / 调查",
    "S[A[S他 买/v R的] 书] 贵/a": "他买的书 / 贵",
    "S[A[S他 收购/v O工厂 R的] 消息] 假/a": "他 / 收购 / 工厂; 他收购工厂的消息 / 假",
    "S他 发文/v C[称/v O[S天 冷/a]]": "他 / 称 / 天冷; 天 / 冷",
    "S暴雨 使/v D菜价 O上涨/v": "暴雨 / 使 / 菜价上涨; 菜价 / 上涨",
    "S公司 公告/v O[称/v O[S它 盈利/v]]": "公司 / 称 / 它盈利 (公告); 它 / 盈利",
    "S他 主持/v O[制订/v O规划 W， C[推动/v O发展]]": "他 / 主持 / 制订规划",
    "S病 V[由 P细菌] L所/u 致/v": "细菌 / 致 / 病",
    "S价格 截至/v O今天": "",
    "V[V千万/d 不要/d] 错过/v O机会": "- / [not] 错过 / 机会 (千万不要)",
    "S学校 禁止/v D学生 O吸烟/v": "学校 / 禁止 / 学生吸烟",
    "没/v D人 O来/v": "人 / [not] 来",
    "S味道 好/a W， C[推荐/v O它]": "味道 / 好; - / 推荐 / 它",
    "S你 V[V知/v 不/d] 知道/v": "你 / 知道 (知不)",
    "S他 签/v M下/v O[W《 合同 W》]": "他 / 签下 / 《合同》",
    "S股价 涨/v M[至/p P[A10 元]]": "股价 / 涨至 / 10元",
    "S他 送/v I她 O花": "他 / 送 / 花 (她)",
    "S[A注册/v 资本] A3亿/m 元/q": "注册资本 / 3亿元",
    "S公司 实现/v O[A营收 A5亿 元] W， C[增长/v O3%]": "公司 / 实现 / 营收5亿元; 营收5亿元 / 增长 / 3%",
    "S他 来/v R了 R吗 W？": "他 / 来 (吗)",
    "A红/a 苹果": "",
}


def lines(doc):
    return "; ".join(map(fact_line, additions(doc, ["facts"])["facts"]))


@pytest.mark.parametrize(("notation", "expected"), EXAMPLES.items())
def test_a_tree_gives_its_facts(base, notation, expected):
    assert lines(base(tree(notation), ["seg"])) == expected


def test_a_tree_without_tags_gives_facts(base):
    record = tree("S公司 收购 O工厂")
    del record["pos"]
    assert lines(base(record, ["seg"])) == "公司 / 收购 / 工厂"


def test_a_fact_holds_its_amounts_and_the_names_inside_its_words(base):
    record = tree("S他 V[以 P[A3亿 元]] 访华/v C[S我 去/v O北京]")
    record["entities"] = [{"start": 6, "end": 7, "type": "Ns"}, {"start": 9, "end": 11, "type": "Nz"}]
    doc = base(record, ["seg"])
    found = [[each.text for each in within(fact, doc.entities + doc.quantities)] for fact in doc.facts]
    assert found == [["华", "3亿元"], ["北京"]]


def test_facts_need_trees_in_ltps_scheme(base):
    with pytest.raises(LtpTorchError, match="task dep"):
        _ = base("他来了。", ["seg"]).facts
    with pytest.raises(LtpTorchError, match=r"LTP's relations.*nsubj"):
        _ = base({"words": ["他", "来"], "heads": [2, 0], "deprels": ["nsubj", "root"]}, ["seg"]).facts
    assert base("").facts == next(iter(base.pipe([None], errors="keep"))).facts == []


@st.composite
def any_tree(draw):
    size = draw(st.integers(1, 9))
    order, heads = draw(st.permutations(range(size))), [0] * size
    for place in range(1, size):
        heads[order[place]] = order[draw(st.integers(0, place - 1))] + 1

    def each(options):
        return draw(st.lists(st.sampled_from(options), min_size=size, max_size=size))

    words = each([*"他书不被把是想说的至拟《》😀", "没有", "否认"])
    relations = [label if head else "HED" for head, label in zip(heads, each([*RELATIONS[1:], "COO", "VOB", "SBV"]))]
    return {"words": words, "pos": each("vvvadn"), "heads": heads, "deprels": relations}


@given(records=st.lists(any_tree(), min_size=1, max_size=3))
def test_facts_keep_to_their_text_in_a_batch_after_pickling_and_uncompiled(base, records):
    for record, doc in zip(records, base.pipe(records, ["seg"])):
        for fact in doc.facts:
            phrases = [fact.predicate, *fact.adverbials, *filter(None, (fact.subject, fact.object))]
            assert all(text and doc.text[start:end] == text for text, start, end in phrases)
        assert doc.facts == doc.sentences[0].facts == base(record, ["seg"]).facts
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("ltptorch.extract.facts.runnable", lambda kernel, size: partial(first_use._interpret, kernel))
            assert pickle.loads(pickle.dumps(doc)).facts == doc.facts
