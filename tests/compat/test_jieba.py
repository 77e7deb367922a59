"""``compat.jieba`` beside the real one."""

import subprocess
import sys

import jieba as real
import jieba.analyse
import jieba.posseg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from whoosh import fields, index, qparser

from tests.conftest import saved
from tests.render.analysed import VISIT, analysed

# Importing ours takes over jieba's names, and other tests must still get the real one.
_REAL_MODULES = {name: module for name, module in sys.modules.items() if name.partition(".")[0] == "jieba"}
from ltptorch.compat import jieba as ours  # noqa: E402

sys.modules.update(_REAL_MODULES)

BOTH = pytest.mark.parametrize("library", [real, ours], ids=["jieba", "ours"])
ARTICLE = "线程是程序执行的最小单位。一个进程可以包含多个线程，线程之间共享进程的资源。"


@pytest.mark.parametrize(
    "text", ["", " ", "我 爱  北京\r\n你好\t", "hello world，我们走。", "我们\u3000走\n\n", "我爱北京".encode()]
)
def test_whitespace_is_kept_as_jieba_keeps_it(text):
    assert ours.lcut(text) == list(ours.cut(text)) == real.lcut(text)
    assert [each.word for each in ours.posseg.cut(text)] == ours.lcut(text)


@given(text=st.text("我们爱北京大学 a1.。\n\r\0😀\u200b", max_size=30))
def test_tokens_join_to_the_text_and_keep_their_offsets(text):
    assert "".join(ours.cut(text)) == text
    assert [word for word, _, _ in ours.tokenize(text)] == ours.lcut(text)
    assert all(text[start:end] == word for word, start, end in ours.tokenize(text, "search"))


@BOTH
def test_the_search_and_full_modes(library):
    assert library.lcut_for_search("广东省")[0::2][:1] == ["广东"]
    assert list(library.tokenize("在广东省", mode="search"))[-1] == ("广东省", 1, 4)
    assert {"清华", "大学", "北京"} <= set(library.lcut("我来到北京清华大学", cut_all=True))


@BOTH
def test_a_tokenizer_has_its_own_dictionary(library, tmp_path):
    own = library.Tokenizer()
    own.add_word("漂亮房间", 10_000, "nz")
    own.load_userdict(str(saved(tmp_path / "words", "服务很好 10000 l\n")))
    assert own.lcut("漂亮房间，服务很好") == ["漂亮房间", "，", "服务很好"]
    assert [tuple(each) for each in library.posseg.POSTokenizer(own).cut("漂亮房间")] == [("漂亮房间", "nz")]
    assert library.lcut("漂亮房间") == ["漂亮", "房间"]
    own.del_word("漂亮房间")
    assert own.lcut("漂亮房间") == ["漂亮", "房间"]
    assert own.suggest_freq(("朋", "友"), True) == 0
    assert "朋友" not in own.lcut("他是朋友", HMM=False)


@pytest.mark.slow
@pytest.mark.parametrize("before", ["", "import jieba.posseg"], ids=["first", "after the real one"])
def test_one_import_makes_every_later_import_ours(before):
    script = f"""{before}
from ltptorch.compat import jieba
import jieba.posseg, jieba.analyse as analyse
from jieba import lcut, posseg
from jieba.analyse.analyzer import ChineseAnalyzer
from jieba.analyse.tfidf import TFIDF
jieba.enable_paddle()
names = jieba.cut, lcut, posseg.cut, analyse.tfidf, ChineseAnalyzer, TFIDF
print(*{{each.__module__.split(".")[0] for each in names}})
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, "above every other import" in done.stderr) == ("ltptorch\n", bool(before))


@BOTH
def test_frequencies_follow_the_dictionary(library):
    own = library.Tokenizer()
    own.add_word("漂亮房间", 7)
    assert (own.FREQ["漂亮房间"], own.FREQ["北京"] > 0, "漂亮房间" in library.dt.FREQ) == (7, True, False)
    assert own.total > len(own.FREQ) > 10_000


@BOTH
def test_whoosh_finds_and_highlights_a_word_inside_a_word(library, tmp_path):
    schema = fields.Schema(body=fields.TEXT(stored=True, analyzer=library.analyse.ChineseAnalyzer()))
    with index.create_in(tmp_path, schema).writer() as writer:
        writer.add_document(body="他在广东省卖 Phones。")
        writer.add_document(body="我们的朋友。")
    with index.open_dir(tmp_path).searcher() as searcher:
        for query, marked in (("广东", ">广东</b>"), ("phone", ">Phones</b>")):
            (hit,) = searcher.search(qparser.QueryParser("body", schema).parse(query))
            assert marked in hit.highlights("body")


@BOTH
def test_a_verb_that_serves_as_a_noun_is_vn(library):
    assert library.analyse.extract_tags("我们关心经济的发展。", allowPOS=("vn",)) == ["发展"]


def test_a_name_inside_a_word_leaves_the_word_and_its_tag_whole(monkeypatch):
    doc = analysed(VISIT)
    monkeypatch.setattr(ours.dt, "analysed", lambda text, task: doc)
    assert " ".join(map(str, ours.posseg.cut(doc.text))) == "他/r 访华/v 谈/v 中美/j 合拍/vn 功夫/n 熊猫/n"


def test_entries_are_hints():
    own = ours.Tokenizer()
    own.add_word("和服")
    assert own.lcut("设施和服务都不错")[:3] == ["设施", "和", "服务"]


def test_tags_are_jiebas():
    for text in ("我爱北京。", "李明今天买了 iPhone"):
        assert [(word, flag) for word, flag in ours.posseg.cut(text)] == [tuple(each) for each in real.posseg.cut(text)]
    assert repr(ours.posseg.lcut("我")) == repr(real.posseg.lcut("我"))


@BOTH
@pytest.mark.parametrize("name", ["extract_tags", "textrank"])
def test_keywords_have_jiebas_shapes(library, name):
    rank = getattr(library.analyse, name)
    assert rank(ARTICLE, topK=1) == ["线程"]
    words, weights = zip(*rank(ARTICLE, topK=3, withWeight=True))
    assert (len(words), list(weights)) == (3, sorted(weights, reverse=True))
    assert {each.flag for each in rank(ARTICLE, allowPOS=("n",), withFlag=True)} == {"n"}
    assert rank("") == []


@BOTH
def test_stop_words(library, tmp_path):
    ranker = library.analyse.TFIDF()
    ranker.set_stop_words(str(saved(tmp_path / "stop", "线程\n")))
    assert "线程" not in ranker.extract_tags(ARTICLE)
