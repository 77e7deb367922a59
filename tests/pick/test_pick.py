"""``ltptorch pick``, on made-up text."""

import itertools
import json
import os
import random
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.pick import like, variety
from ltptorch.pick.doubts import doubted
from ltptorch.pick.mentions import any_of
from ltptorch.pick.similar_terms import _FeatureSpace
from ltptorch.pick.variety import Candidate, varied
from ltptorch.pipeline import runner_of
from tests import toy
from tests.conftest import saved

KINDS = {
    "fruits": ("西瓜 香蕉 葡萄 草莓 芒果 桃子", ["{}吃了很甜的{}。", "{}把{}洗干净，切成小块。"]),
    "instruments": ("钢琴 吉他 小提琴 二胡 琵琶 笛子", ["{}在音乐会上演奏{}。", "{}每天练习{}两个小时。"]),
    "vehicles": ("火车 飞机 地铁 轮船 出租车 公交车", ["{}乘坐{}去外地出差。", "{}没有赶上最后一班{}。"]),
}


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    texts = toy.texts(1500) + [
        form.format(person, word)
        for words, forms in KINDS.values()
        for form, word, person in itertools.product(forms, words.split(), toy.PEOPLE[:2])
    ]
    random.Random(0).shuffle(texts)
    return saved(tmp_path_factory.mktemp("pick") / "pool.txt", "\n".join(texts))


def picked(result):
    assert result.status == 0, result.err
    return [json.loads(line)["text"] for line in result.out.splitlines()]


@pytest.mark.parametrize("stratum_size", [10**6, 4000], ids=["whole", "sampled"])
@pytest.mark.parametrize("kind", KINDS)
def test_two_examples_turn_up_the_other_words_of_their_kind(cli, pool, kind, stratum_size, monkeypatch):
    monkeypatch.setattr(like, "_STRATUM_SIZE", stratum_size)
    words = KINDS[kind][0].split()
    texts = picked(cli("pick", pool, "--like", "，".join(words[:2]), "--top", 10))
    assert len(set(texts)) == 10
    assert sum(any(word in text for word in words) for text in texts) >= 8
    assert sum(word in "".join(texts) for word in words[2:]) >= 2


def test_a_pipe_gives_what_the_file_gives(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(like, "_STRATUM_SIZE", 500)
    text = "\n".join(toy.texts(200))
    reading, writing = os.pipe()
    os.write(writing, text.encode())
    os.close(writing)
    with os.fdopen(reading) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        sources = "-", saved(tmp_path / "in", text)
        piped, read = (picked(cli("pick", each, "--like", "电脑 书", "--top", 5)) for each in sources)
    assert piped == read


def test_the_doubted_come_first_as_sentences_and_once_each(cli, toy_model, tmp_path):
    known, strange = toy.texts(60), "欧阳娜娜在乌鲁木齐观赏雕塑。"
    path = saved(tmp_path / "in", "\n".join([*known, known[0] + strange + known[1], strange, "", "only English."]))
    result = cli("pick", path, "--model", toy_model, "--top", 1000)
    assert picked(result)[0] == strange
    assert sorted(picked(result)) == sorted({*known, strange})
    assert (
        result.out.splitlines()[0]
        == cli("predict", "--model", toy_model, "--text", strange, "--tasks", "ner").out.strip()
    )


@pytest.mark.parametrize(("task", "layer"), [("seg", "words"), ("pos", "pos"), ("dep", "heads")])
def test_a_doubt_is_what_the_confidence_leaves(toy_model, task, layer):
    nlp, text = ltptorch.load(toy_model), "欧阳娜娜也许观赏过那些雕塑。"
    _, candidate = doubted(runner_of(nlp), [toy.texts(1)[0], text], (task,))
    least = min(nlp(text, confidence=True).sentences[0].confidence[layer])
    assert max(candidate.words.values(), default=0) == pytest.approx(1 - least if least < 0.9 else 0, abs=1e-3)


@pytest.mark.parametrize("form", ["jsonl", "doccano", "label-studio"])
def test_what_was_picked_is_left_out_next_time(cli, toy_model, tmp_path, form):
    path, first = saved(tmp_path / "in", "\n".join(toy.texts(40))), tmp_path / "first"
    assert cli("pick", path, "--model", toy_model, "--top", 15, "--format", form, "--output", first).status == 0
    rest = picked(cli("pick", path, "--model", toy_model, "--labelled", first))
    assert len(rest) == len(set(toy.texts(40))) - 15
    assert not any(text in first.read_text() for text in rest)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("他来了。", "--like 青霉素", "the input has no '青霉素'"),
        ("", "--like 青霉素", "the input has no '青霉素'"),
        ("他来了。", "--like 他 她", "join it on with a comma"),
        ("他来了。", "--like ,", "give a few words"),
        ("他来了。", "--output x.csv", "writes no csv"),
        ("", "", "nothing to pick"),
        ("他来了。", "--tasks srl", "have a confidence"),
        ("他来了。", "--output in", "would replace the input"),
    ],
)
def test_a_fault_is_one_message(cli, tmp_path, monkeypatch, text, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = cli("pick", saved(tmp_path / "in", text), *arguments.split())
    assert (result.status > 0, result.out, message in result.err) == (True, "", True)


@pytest.mark.parametrize(("text", "word"), [("西瓜", "西瓜"), ("他喜歡蘋果。", "苹果"), ("他用ＪＡＶＡ。", "Java")])
def test_an_example_matches_in_any_script_width_and_case(cli, tmp_path, text, word):
    assert picked(cli("pick", saved(tmp_path / "in", text), "--like", word)) == [text]


def test_a_latin_example_does_not_match_inside_a_word():
    assert any_of(["go", "c++", "维生素c"]).findall("google ago 用go和c++11写维生素c") == ["go", "c++", "维生素c"]


def test_neither_one_word_nor_one_form_takes_over():
    form = [Candidate(f"第{number}号文件已经发给了有关单位", {str(number): 1}) for number in range(50)]
    word = [Candidate(text, {"电脑": 1}) for text in toy.texts(50)]
    other = Candidate("别的事情", {"别": 0.4})
    chosen = varied([*form, *word, other], 6)
    assert other.text in chosen
    assert sum("文件" in text for text in chosen) == 1


@given(seed=st.integers(0, 2**31))
def test_the_lazy_choice_is_the_greedy_one(seed):
    rng = random.Random(seed)
    left = [
        Candidate(text, {rng.choice("abcd"): rng.random() for _ in range(2)})
        for text in dict.fromkeys(toy.texts(12, seed))
    ]
    chosen, uses, seen = varied(left, 6), Counter(), set()

    def gain(candidate):
        ngrams = variety._ngrams(candidate.text)
        return variety._worth(candidate, uses) * (len(ngrams - seen) + 0.1) / (len(ngrams) + 0.1)

    for text in chosen:
        left.remove(best := max(left, key=gain))
        assert text == best.text
        uses.update(best.words.keys())
        seen |= variety._ngrams(text)


@given(seed=st.integers(0, 2**31))
def test_similarity_is_that_of_dense_vectors(seed):
    rng = np.random.default_rng(seed)
    terms, features, weights = rng.integers(6, size=20), rng.integers(8, size=20), rng.random(6)
    counts = np.zeros((6, 8))
    np.add.at(counts, (terms, features), 1)
    vectors = np.sqrt(counts / counts.sum(1, keepdims=True).clip(1)) * ((counts > 0).sum(0) > 1)
    cosines = (vectors @ vectors.T * (1 - np.eye(6))) @ weights / np.linalg.norm(weights @ vectors)
    assert _FeatureSpace(terms, features, 6, weigh=False).similarity(weights) ** 2 == pytest.approx(cosines, abs=1e-5)


def test_memory_does_not_grow_with_the_input_and_its_last_line_still_counts(monkeypatch):
    monkeypatch.setattr(variety, "_GATHERED", 300)
    monkeypatch.setattr(like, "_STRATUM_SIZE", 1000)

    def peak(count):
        tracemalloc.start()
        like._sample((f"第{number}句" for number in range(count)), any_of(["7"]))
        dull = (Candidate(f"第{number}句", {str(number): 0.1}) for number in range(count))
        assert varied(itertools.chain(dull, [Candidate("最后", {"后": 1})]), 3)[0] == "最后"
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(6000)[0] < 1.5 * peak(1500)[0]
