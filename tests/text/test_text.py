"""The default mode on real text."""

import re

import numpy as np
import opencc
import pytest
import regex
from hypothesis import given, settings
from hypothesis import strategies as st

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.text.characters import CUT, fold
from ltptorch.text.ltp_units import ltp3_units
from ltptorch.text.spans import Spans
from ltptorch.text.units import ANY_ATTACHMENT, find_units
from tests.conftest import BACKENDS, read_jsonl
from tests.decode.test_spanning_tree import reaches_the_root
from tests.toy import is_projective_tree

DROPPED = re.compile("[\\s\0-\x1f\x7f-\x9f\ufeff\u200b\u200c]")
PIECES = [
    "北京",
    "他说",
    "。",
    "！",
    "”",
    "《",
    "》",
    "（",
    '"',
    " ",
    "\n",
    "\0",
    "a",
    "Go",
    "3",
    ".",
    ",",
    "-",
    "@",
    ":",
    "http://",
    "www.",
    "👍",
    "🏽",
    "\u200d",
    "\u0301",
    "🇨",
    "\ud800",
    "\ufe0f\u20e3",
]
TEXTS = st.lists(st.sampled_from(PIECES) | st.characters(), max_size=40).map("".join)


def has_one_root(heads):
    return heads.count(0) == 1 and reaches_the_root(heads)


def assert_sound(doc, text, user_words=(), is_tree=is_projective_tree):
    assert doc.text == text
    assert DROPPED.sub("", "".join(doc.words)) == DROPPED.sub("", text)
    assert all(word and (word in user_words or not DROPPED.search(word)) for word in doc.words)
    assert [text[start:end] for start, end in doc.offsets] == doc.words
    for spans in (doc.offsets, [(entity.start, entity.end) for entity in doc.entities]):
        edges = [edge for span in spans for edge in span]
        assert edges == sorted(edges)
    for sentence in doc.sentences:
        start, end = sentence.offsets[0][0], sentence.offsets[-1][1]
        assert sentence.text == text[start:end]
        assert all(
            start <= entity.start < entity.end <= end and text[entity.start : entity.end] == entity.text
            for entity in sentence.entities
        )
        assert len(sentence.words) == len(sentence.pos) == len(sentence.heads) == len(sentence.deprels)
        assert is_tree(sentence.heads)


@pytest.mark.parametrize("model", ["base", "ltp3", "ltp4", "encoder"])
def test_all_the_awkward_cases_hold_alone_and_in_a_batch(shared, peers, toy_heads, model):
    nlp, cases = (
        ltptorch.load({"base": "base", "ltp3": peers, "encoder": toy_heads, "ltp4": shared / "ltp4-legacy"}[model]),
        read_jsonl(shared / "cases/text.jsonl"),
    )
    if model == "ltp4":
        nlp.dep = ltptorch.load().dep
    assert len(cases) == 62
    for case in cases:
        nlp = ltptorch.Pipeline(dict(nlp.named_children()))
        nlp.add_words(case.get("user_words", []))
        doc = nlp(case["text"])
        assert_sound(
            doc, case["text"], case.get("user_words", ()), has_one_root if model == "encoder" else is_projective_tree
        )
        for whole in case.get("whole", ()):
            assert {match.span() for match in re.finditer(re.escape(whole), case["text"])} <= set(doc.offsets), case[
                "id"
            ]
        assert [sentence.text for sentence in doc.sentences] == case.get(
            "sentences", [sentence.text for sentence in doc.sentences]
        )
    nlp.add_words([word for case in cases for word in case.get("user_words", [])])
    assert [doc.to_dict() for doc in nlp.pipe(case["text"] for case in cases)] == [
        nlp(case["text"]).to_dict() for case in cases
    ]


@pytest.fixture(
    scope="module",
    params=[(model, backend) for model in ("toy_model", "toy_ltp_files") for backend in BACKENDS],
    ids="-".join,
)
def any_model(request):
    return ltptorch.load(request.getfixturevalue(request.param[0]), backend=request.param[1])


@given(texts=st.lists(TEXTS, min_size=1, max_size=4))
@pytest.mark.slow
def test_random_unicode_is_analysed_soundly_and_alike_in_any_batch(any_model, texts):
    for text, doc in zip(texts, any_model.pipe(texts)):
        assert_sound(doc, text)
        assert doc.to_dict() == any_model(text).to_dict()


@pytest.mark.parametrize("exact", [False, True])
def test_no_short_text_depends_on_its_place_in_a_batch(toy_model, exact):
    nlp = ltptorch.load(toy_model, exact=exact, user_words=["说。", "a 3"])
    texts = [first + second + "北京" for first in PIECES for second in PIECES]
    texts += [text[::-1] for text in texts]
    assert [doc.to_dict() for doc in nlp.pipe(texts)] == [nlp(text).to_dict() for text in texts]


def units(text):
    spans = Spans.of([text])
    return find_units(spans, fold(spans))[0].spans._replace(codes=spans.codes).strings()


@pytest.mark.parametrize(
    "unit",
    [
        *(
            "12.75",
            "1,250,000",
            "１，２５０",
            "192.0.2.17",
            "v1.2.3-rc1",
            "1.0.0+build5",
            "2024-01-15",
            "010-12345678",
            "12:30",
            "1/2",
            "3e-5",
            "-66.29",
            "−0.5",
            "688170.SH",
            "0700.hk",
            "10⁻⁶",
            "Cu²⁺",
            "SO₄²⁻",
            "⁻¹",
        ),
        *(
            "COVID-19",
            "don't",
            "AT&T",
            "C++",
            "C#",
            "snake_case",
            "Node.js",
            "Ελλάδα",
            "한국어",
            "cafe\u0301",
            "……",
            "...",
        ),
        *(
            "https://a.org/x_(y)?q=1&r=%20#z",
            "www.a.cn/b",
            "a.com/b/c",
            "10.0.0.1:8080/x",
            "ｈｔｔｐ：／／ａ．ｃｎ",
            "first.last+tag@mail.example.org",
            "2001:db8::1",
            "https://a.cn/s?wd=北京&ie=utf-8",
            "https://a.cn/item/北京/故宫/128?fr=x",
            "b23.tv/AbC1",
            "s3://bucket/key",
            "https://a.de/München",
            "müller@example.de",
            "6.02E+23",
            "3.x",
            "WWW.A.COM/s",
            "example.com?id=1",
            "o'brien@mail.ie",
        ),
        *("👨\u200d👩\u200d👧", "👍🏽", "🇨🇳", "1\ufe0f\u20e3", "❤\ufe0f", "葛\U000e0100"),
    ],
)
def test_what_is_never_cut(unit):
    assert units(f"看{unit}，好") == ["看", unit, "，", "好"]


@pytest.mark.parametrize(
    "expected",
    [
        "100 ， 200",
        "30 - 45",
        "1 . Python",
        "( http://a.org/x ) .",
        "http://a.org ， http://b.org",
        "🇨🇳 🇫🇷",
        "😀 😀",
        "a@b.org .",
        "3 , 14",
        "Vue.js / React",
        "http://a.org/ 看 看",
        "http://a.org/ 和 http://b.org",
        "http://a.org/ 好 / 坏",
        "http://a.org/?q=北京 。",
        "http://a.org/?q= 天 气 就 能 看 到",
        "http://a.org/ 或 致 电 + 86",
        "http://a.org/ 谢 谢 . 2024",
        "1 . A 股",
        "2024 . AI",
        "5500 万 元 - 1.1 亿 元",
        "5 % - 8 %",
        "3 日 - 5 日",
        "歼 - 20",
        "2023 年 亏 损 -3 亿 至 -2 亿",
        "气 温 为 -5 ， -8",
    ],
)
def test_what_is_kept_apart(expected):
    assert units(expected.replace(" ", "")) == expected.split()


@given(
    st.lists(
        st.sampled_from(["👩", "❤", "🏽", "\u200d👧", "\ufe0f", "🇨", "#\ufe0f\u20e3", "7\ufe0f\u20e3", "好"]),
        max_size=8,
    ).map("".join)
)
def test_no_grapheme_cluster_is_cut(text):
    clusters = {match.end() for match in regex.finditer(r"\X", text)}
    assert {len("".join(units(text)[:count])) for count in range(1, len(units(text)) + 1)} <= clusters


@settings(max_examples=300)
@given(st.lists(st.sampled_from(["http://", "ftp://", "C++", "c#", "AT&T", *"aB3.-—'?/ 中"]), max_size=12).map("".join))
def test_ltp3_units_follow_its_three_passes(text):
    claimed, spans = set(), []
    uri = r"(?:https?|ftp|file)://[-A-Za-z0-9+&@#/%=~_|?!:,.;]*[-A-Za-z0-9+&@#/%=~_|]"
    for pattern in (
        uri,
        "AT&T",
        "c#",
        "C#",
        r"c\+\+",
        r"C\+\+",
        r"[A-Za-z0-9.]*[A-Za-z-](?:[—'.-]?[A-Za-z0-9]+)*",
        "[^ ]",
    ):
        for match in re.finditer(pattern, text):
            if claimed.isdisjoint(range(*match.span())):
                claimed.update(range(*match.span()))
                spans.append(match.span())
    assert ltp3_units(Spans.of([text]))[0].spans.strings() == [text[start:end] for start, end in sorted(spans)]


@pytest.mark.parametrize(
    "expected",
    [
        "他问：“走吗？”|我点头。",
        '他说:"好!"|然后走了。',
        "（这是注释。）|正文开始。",
        "他（真的吗？）走了。",
        "“为什么？”，他问。",
        "Dr. Li lives in the U.S. now. |She is 3.5 feet away. |好。",
        "1. 先烧水，2. 再放面。",
        "J. K. 罗琳写的。",
        "IV. 总结。|(1). 先烧水。|会议在Jan. 5举行。",
        "The total is 42. |We left.",
        "他来了。|'好的！'|她说。",
        "“加油！”的喊声很大。|他说：“好！”|的确很好。",
        "标题\n|正文……还没完。",
    ],
)
def test_where_sentences_end(base, expected):
    assert [sentence.text for sentence in base(expected.replace("|", ""), ["seg"]).sentences] == [
        each.strip() for each in expected.split("|")
    ]


def test_an_overlong_sentence_is_split_after_a_comma(base):
    sentences = base("春天的小河边长满了青草，" * 60, ["seg"]).sentences
    assert len(sentences) == 3
    assert all(sentence.text.endswith("，") and len(sentence.text) <= 256 for sentence in sentences)


def test_an_unclosed_bracket_ends_the_search_for_the_end_of_a_url():
    assert units("http://a(" + "b" * 150 + ")") == ["http://a(" + "b" * 150 + ")"]
    assert units("http://a(" + "b" * 300 + ")")[:2] == ["http://a", "("]


@pytest.mark.parametrize(
    ("text", "folded"),
    [("接著作出", "接着作出"), ("有著名的著作", "有著名的著作"), ("反覆答覆", "反复答复"), ("来回覆盖", "来回覆盖")],
)
def test_some_characters_fold_by_their_neighbours(text, folded):
    assert "".join(map(chr, fold(Spans.of([text])))) == folded


def test_width_and_script_change_nothing_but_the_characters(base):
    text = "著名的王小明在2008年看着Python的书,觉得软件开发很有趣(真的)!"
    wide = text.translate({code: code + 0xFEE0 for code in range(33, 127)})
    plain = base(text).sentences[0]
    for other in (wide, opencc.OpenCC("s2t").convert(text), opencc.OpenCC("s2tw").convert(text)):
        (sentence,) = base(other).sentences
        assert "".join(sentence.words) == other
        assert (sentence.offsets, sentence.pos, sentence.heads) == (plain.offsets, plain.pos, plain.heads)


@given(
    text=st.text("甲乙丙 ", max_size=14),
    words=st.lists(st.text("甲乙丙", min_size=1, max_size=4), min_size=1, max_size=5),
)
def test_the_first_and_then_the_longest_dictionary_word_always_wins(toy_ltp_files, text, words):
    doc = ltptorch.load(toy_ltp_files / "cws.model", user_words=words)(text)
    assert {match.span() for match in re.finditer("|".join(sorted(words, key=len, reverse=True)), text)} <= set(
        doc.offsets
    )


def test_dictionary_tags_are_kept_and_seen_by_the_later_stages():
    nlp = ltptorch.load(user_words=[("云雾冷萃", "ns"), ("Yahoo! 奇摩", "BRAND")])
    doc = nlp("我住在雲霧冷萃，常上Yahoo!  奇摩看新闻。")
    tags = dict(zip(doc.words, doc.pos))
    assert (tags["雲霧冷萃"], tags["Yahoo!  奇摩"], len(doc.sentences)) == ("ns", "BRAND", 1)
    tagged = nlp("我住在雲霧冷萃。", ["dep"]).sentences[0]
    assert tagged.heads == nlp({"words": tagged.words, "pos": tagged.pos}, ["dep"]).sentences[0].heads


@pytest.mark.parametrize("words", [[""], [" "], [3], [("a", "b", "c")], ["长" * 201], "no-such-file.txt", 7])
def test_bad_user_words_are_refused(base, words):
    with pytest.raises(LtpTorchError):
        base.add_words(words)


def test_a_text_of_many_pieces_is_analysed_as_its_sentences_are(base):
    sentence = "王小明在哈尔滨研究历史。"
    doc = base(sentence * 12_000, ["ner"])
    assert doc.words == base(sentence).words * 12_000
    assert doc.pos == base(sentence).pos * 12_000
    shift = len(doc.text) - len(sentence)
    assert [(start - shift, end - shift) for _, _, start, end in doc.sentences[-1].entities] == [
        entity[2:] for entity in base(sentence).entities
    ]


def test_a_single_letter_may_join_chinese_but_not_markup():
    spans = Spans.of(["<b>T恤"])
    _, flags = find_units(spans, fold(spans), attach=np.zeros_like(ANY_ATTACHMENT))
    assert (flags & CUT).tolist() == [CUT, CUT, CUT, CUT, 0]


def test_the_fused_kernel_cuts_as_the_separate_steps_do():
    nlp, text = ltptorch.load(), "他说：“見https://example.org/a，共3.5万人😀。”\n然后  走了……"
    fused = nlp(text).to_dict()
    assert nlp.seg._from_weights["fused"] is not None
    nlp.add_words(["不在文中的词"])
    assert nlp(text).to_dict() == fused
