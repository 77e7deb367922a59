"""The cases in ``cases/field``, as its README states them."""

from pathlib import Path

import numpy as np
import pytest
import torch

import ltptorch
from ltptorch.corpora.read import read_corpus
from recipes.fine_tuning import three_terms
from tests.conftest import ROOT, read_jsonl, saved


@pytest.fixture
def field(shared, monkeypatch):
    monkeypatch.chdir(shared / "cases/field")
    return Path.cwd()


@pytest.mark.slow
def test_the_texts(field):
    for case in read_jsonl(field / "text.jsonl"):
        doc = ltptorch.load(soft_words=case.get("soft_words"))(case["text"])
        sentences = [sentence.text for sentence in doc.sentences]
        assert set(case.get("whole", ())) <= set(doc.words), case["id"]
        assert not any(part in word for part in case.get("apart", ()) for word in doc.words), case["id"]
        assert sentences == case.get("sentences", sentences)


@pytest.mark.parametrize(
    ("files", "text", "expected"),
    [
        ("hanlp", "雾岭集团聘请了周小满。", "雾岭集团/ni 周小满/nh"),
        ("lac", "他从雾岭大厦走到云杉台阶。", "雾岭大厦/ 云杉台阶/"),
        ("jieba-space", "我买了Nova Book笔记本。", "Nova\xa0Book笔记本/"),
        ("jieba-zero", "我在看天气预报。", "天气/ 预报/"),
        ("sogou", "我预约了一台冷萃机。", "冷萃机/n"),
        ("first second", "雾岭大厦旁边是云杉台阶。", "雾岭大厦/ 云杉台阶/"),
        ("", "感谢❤️的支持", "❤️/wp"),
    ],
)
def test_the_dictionaries(field, cli, files, text, expected):
    options = [part for name in files.split() for part in ("--user-words", f"{name}.txt")]
    out = cli("predict", *options, "--format", "tagged", "--text", text).out
    assert all(f" {token}" in f" {out}" for token in expected.split(" ")), out
    assert "," not in out


def test_names_emoji_and_ranges(field, base):
    assert ("青柠互娱", "Ni", 2, 6) in ltptorch.load(user_words="names.txt")("他在青柠互娱上班。").entities
    assert base("感谢❤️的支持").entities == []
    assert "-7.5" not in base("pH值6.5-7.5").words


@pytest.mark.parametrize(
    "name",
    [
        "label-studio.json",
        "label-studio-min.json",
        "doccano-data.jsonl",
        "cmeee.json",
        "spacy.json",
        "suffix.bio",
        "inline.txt",
        "brat.ann",
    ],
)
def test_the_corpora_equal_the_reference(field, name):
    found, reference = (
        [(each.text, each.entities) for each in read_corpus([path]).examples] for path in (name, "reference.jsonl")
    )
    assert found == reference


def test_a_bare_list_is_pointed_to_the_dictionaries(field, cli, tmp_path):
    result = cli("train", "--from", "base", "--train", "only-names.jsonl", "--out", tmp_path)
    assert (result.status, "--user-entities" in result.err) == (1, True)


@pytest.mark.slow
def test_three_sentences_teach_their_terms_and_cost_little(field, shared, base, tmp_path):
    news = [each.replace(pos=None) for each in read_corpus([shared / "data/news/dev.jsonl.xz"]).examples]
    before = ltptorch.evaluate(base, news)
    for corpus in ("three.txt", *three_terms(shared, 2, seed=1)):
        tuned = ltptorch.train(corpus, tmp_path, device="cpu", overwrite=True)
        assert ltptorch.evaluate(tuned, corpus)["seg"]["f1"] == 100
        after = ltptorch.evaluate(tuned, news)
        assert max(before[task]["f1"] - after[task]["f1"] for task in ("seg", "ner")) < 0.5


def test_spaced_words_with_long_terms_are_a_corpus(shared, tmp_path):
    cases = [case for case in read_jsonl(shared / "cases/amounts-and-names/cases.jsonl") if "corpus" in case]
    found = [read_corpus([saved(tmp_path / "corpus", "\n".join(case["corpus"]))]).examples for case in cases]
    assert [[" ".join(each.forms) for each in own] for own in found] == [case["corpus"] for case in cases] != []


@pytest.mark.slow
def test_a_loop_of_ones_own_as_the_docs_print_it_teaches_a_type_that_seldom_fires_elsewhere(
    shared, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    section, names = (ROOT / "docs/training.md").read_text().partition("## Your own loop")[2], {}
    torch.manual_seed(0)
    exec(section.split("```")[1].removeprefix("python"), names)
    texts = [each.text for each in read_corpus([shared / "data/today/dev.jsonl.xz"]).examples]
    assert sum(entity.type == "DRUG" for doc in names["nlp"].pipe(texts, "ner") for entity in doc.entities) < 10


@pytest.mark.slow
def test_sixty_sentences_teach_their_type_and_it_seldom_fires_elsewhere(field, shared, tmp_path):
    tuned = ltptorch.train("new-type.jsonl", tmp_path, device="cpu")

    def share_with_a_drug(texts):
        return np.mean([any(entity.type == "DRUG" for entity in doc.entities) for doc in tuned.pipe(texts, "ner")])

    assert ltptorch.evaluate(tuned, "new-type.jsonl")["ner"]["f1"] > 95
    assert [entity[:2] for entity in tuned("汤姆去了北京。").entities] == [("汤姆", "Nh"), ("北京", "Ns")]
    assert share_with_a_drug(Path("general.txt").read_text().splitlines()) == 0
    assert share_with_a_drug(each.text for each in read_corpus([shared / "data/news/dev.jsonl.xz"]).examples) < 0.01
