"""Terms, keywords, search terms and subtrees."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch import LtpTorchError


def cut(base, words, tags=None):
    return base({"words": words.split(), **({"pos": tags.split()} if tags else {})}, ["seg"])


def test_terms_are_content_words_as_written(base):
    assert cut(base, "我们 的 手機 和 電池 都 很 好 ， GPU 2024 ！").terms == ["手機", "電池", "好", "GPU"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("不 好用", "不好用"),
        ("沒有 收到 貨", "沒有收到 貨"),
        ("房间 不 是 很 干净", "房间 不是很干净"),
        ("不 太 满意 ， 不会 再 买", "不太满意 不会再买"),
        ("不 是 不 好", "不是不好"),
        ("手机 收 不 到 信号", "手机 收不到 信号"),
        ("没有 按时 发货", "没有按时发货"),
        ("不能 正常 使用", "不能正常使用"),
        ("不 干净 退货", "不干净 退货"),
        ("无 异味", "无异味"),
        ("好 不 好用", "好 好用"),
        ("没有 ， 退货", "退货"),
        ("没有 的 功能", "功能"),
        ("不仅 便宜", "便宜"),
    ],
)
def test_a_term_keeps_its_negation(base, words, expected):
    assert cut(base, words).terms == expected.split()


def test_a_keyword_keeps_its_negation(base):
    doc = cut(base, "不 好用 ， 没有 收到 货", "d a wp d v n")
    phrases = [phrase for phrase, _ in doc.keywords()]
    assert "不好用" in phrases
    assert [phrase[:4] for phrase in phrases if "收到" in phrase] == ["没有收到"]


@pytest.mark.parametrize("address", ["https://a.cn/x", "wang@example.org", "www.example.com", "https :// a.cn / page"])
def test_an_address_is_no_keyword(base, address):
    assert [phrase for phrase, _ in cut(base, f"官网 {address}").keywords()] == ["官网"]


def test_a_name_inside_a_word_changes_no_term_or_keyword(base):
    record = {"words": ["总统", "访华"], "pos": ["n", "v"]}
    plain, named = base(record, ["pos"]), base({**record, "entities": [{"start": 3, "end": 4, "type": "Ns"}]}, ["ner"])
    assert (named.terms, named.keywords()) == (["总统", "访华"], plain.keywords())


@pytest.mark.parametrize(
    ("query", "text"),
    [
        ("大学", "清华大学"),
        ("广东", "广东省"),
        ("智能", "人工智能"),
        ("15", "iPhone15"),
        ("茶", "绿茶"),
        ("鍋", "電飯鍋"),
        ("包", "背包"),
    ],
)
def test_a_word_finds_the_longer_one_that_holds_it(base, query, text):
    found = cut(base, f"在 {text}").search_terms
    assert {text, query} <= {term for term, _, _ in found}
    assert all(f"在{text}"[start:end] == term for term, start, end in found)


def test_keywords_are_phrases_best_first(base):
    doc = cut(
        base, "本文 研究 知识 图谱 的 构建 。 知识 图谱 可以 支持 问答 系统 ， 而 问答 系统 也 能 补全 知识 图谱 。"
    )
    phrases, weights = zip(*doc.keywords(top=3))
    assert (phrases[:2], list(weights)) == (("知识图谱", "问答系统"), sorted(weights, reverse=True))
    assert doc.keywords(0) == base("").keywords() == base("的了。").keywords() == []
    with pytest.raises(LtpTorchError, match="top is"):
        doc.keywords(-1)


@given(text=st.text("不没一二十万年月3.5%元 的北京aé\n😀\0", max_size=30))
def test_extracts_keep_to_the_text(base, text):
    doc = base(text)
    assert all(phrase in text and 0 <= weight <= 1 for phrase, weight in doc.keywords())
    assert all(term in text for term in doc.terms)
    assert set(doc.words) <= {term for term, _, _ in doc.search_terms}


def test_children_and_subtrees(base):
    (sentence,) = base({"words": list("他吃红果。"), "heads": [2, 0, 4, 2, 2]}, "seg").sentences
    assert (sentence.children(1), sentence.subtree(3), sentence.subtree(1)) == ([0, 3, 4], [2, 3], [0, 1, 2, 3, 4])
    with pytest.raises(LtpTorchError, match="Give 0 to 4"):
        sentence.children(5)
    with pytest.raises(LtpTorchError, match="no tree"):
        base("好", "seg").sentences[0].subtree(0)


def test_spacy_gets_universal_tags(base):
    assert [token.pos_ for token in cut(base, "他 叫 汤姆 。", "r v nh wp").to_spacy()] == [
        "PRON",
        "VERB",
        "PROPN",
        "PUNCT",
    ]


def test_a_short_text_gives_no_keyword_that_holds_another(base):
    found = [phrase for phrase, _ in cut(base, "这 款 扫地 机器人 支持 语音 控制 ， 电池 容量 很 大 。").keywords()]
    assert len(found) > 2
    assert not [(one, other) for one in found for other in found if one != other and one in other]
