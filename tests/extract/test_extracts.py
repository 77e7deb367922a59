"""Terms, keywords, search terms, quantities and subtrees."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch import LtpTorchError


def test_terms_are_content_words_as_written(base):
    assert base("我们的手機和電池都很好，GPU 2024！").terms == ["手機", "電池", "好", "GPU"]


@pytest.mark.parametrize(
    ("query", "text"), [("大学", "清华大学"), ("广东", "广东省"), ("智能", "人工智能"), ("15", "iPhone15")]
)
def test_a_word_finds_the_longer_one_that_holds_it(query, text):
    found = ltptorch.load(user_words=[text])(f"在{text}").search_terms
    assert {text, query} <= {term for term, _, _ in found}
    assert all(f"在{text}"[start:end] == term for term, start, end in found)


def test_keywords_are_phrases_best_first(base):
    doc = base("本文研究知识图谱的构建。知识图谱可以支持问答系统，而问答系统也能补全知识图谱。")
    phrases, weights = zip(*doc.keywords(top=3))
    assert (phrases[:2], list(weights)) == (("知识图谱", "问答系统"), sorted(weights, reverse=True))
    assert doc.keywords(0) == base("").keywords() == base("的了。").keywords() == []
    with pytest.raises(LtpTorchError, match="top is"):
        doc.keywords(-1)


@given(text=st.text("一二十万年月3.5%元 的北京aé\n😀\0", max_size=30))
def test_extracts_keep_to_the_text(base, text):
    doc = base(text)
    assert all(phrase in text and 0 <= weight <= 1 for phrase, weight in doc.keywords())
    assert set(doc.terms) <= set(doc.words) <= {term for term, _, _ in doc.search_terms}


def test_children_and_subtrees(base):
    (sentence,) = base({"words": list("他吃红果。"), "heads": [2, 0, 4, 2, 2]}, "seg").sentences
    assert (sentence.children(1), sentence.subtree(3), sentence.subtree(1)) == ([0, 3, 4], [2, 3], [0, 1, 2, 3, 4])
    with pytest.raises(LtpTorchError, match="Give 0 to 4"):
        sentence.children(5)
    with pytest.raises(LtpTorchError, match="no tree"):
        base("好", "seg").sentences[0].subtree(0)


def test_spacy_gets_universal_tags(base):
    assert [token.pos_ for token in base("他叫汤姆。").to_spacy()] == ["PRON", "VERB", "PROPN", "PUNCT"]


def test_a_short_text_gives_no_keyword_that_holds_another(base):
    found = [phrase for phrase, _ in base("这款扫地机器人支持语音控制，电池容量很大。").keywords()]
    assert len(found) > 2
    assert not [(one, other) for one in found for other in found if one != other and one in other]
