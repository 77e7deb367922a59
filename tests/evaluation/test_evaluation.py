"""``evaluate`` and ``discover``."""

import json
from itertools import accumulate, pairwise

import pytest
from seqeval.metrics import f1_score, precision_score, recall_score

import ltptorch
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from ltptorch.results.views import entity_labels, labels_of
from ltptorch.tasks.example import Example
from tests import toy
from tests.conftest import saved


@pytest.fixture(scope="module")
def gold(base):
    """Sentences that the bundled model has labelled, and that the toy model gets partly right."""
    texts = [*toy.texts(20, seed=4), "王小明和汤姆在巴黎看了一部很长的电影。", "新华社记者张伟从杭州报道。"]
    return [{"text": doc.text} | doc.to_dict()["sentences"][0] for doc in base.pipe(texts)]


def spans(words):
    return list(pairwise([0, *accumulate(map(len, words))]))


def test_scores_from_raw_text_equal_seqevals_and_a_plain_count(gold, toy_model, tmp_path, cli):
    scores = json.loads(cli("evaluate", toy.write_jsonl(tmp_path / "gold", gold), "--model", toy_model, "--json").out)
    pairs = list(zip(gold, ltptorch.load(toy_model).pipe(each["text"] for each in gold)))

    wanted, found = (
        sum(len(words) for words in side) for side in zip(*((each["words"], doc.words) for each, doc in pairs))
    )
    words = sum(span in doc.offsets for each, doc in pairs for span in spans(each["words"]))
    tags = sum(
        item in zip(doc.offsets, doc.pos) for each, doc in pairs for item in zip(spans(each["words"]), each["pos"])
    )
    assert tags < words < wanted
    for task, right in (("seg", words), ("pos", tags)):
        expected = [100 * right / found, 100 * right / wanted, 200 * right / (found + wanted)]
        assert [scores[task][name] for name in ("precision", "recall", "f1")] == pytest.approx(expected)

    truth = [labels_of(spans(each["text"]), [tuple(entity.values()) for entity in each["entities"]]) for each in gold]
    guess = [labels_of(spans(doc.text), doc.entities) for _, doc in pairs]
    for name, judge in (("precision", precision_score), ("recall", recall_score), ("f1", f1_score)):
        assert scores["ner"][name] == pytest.approx(100 * judge(truth, guess))
    assert set(scores["ner"]["types"]) == {label[2:] for labels in truth + guess for label in labels} - {""}


def test_raw_text_is_the_words_joined_with_nothing(tmp_path, cli):
    record = {"words": ["I", "am", "好"]}
    paths = [
        toy.write_jsonl(tmp_path / name, [record | extra]) for name, extra in (("a", {}), ("b", {"text": "I am 好"}))
    ]
    assert [json.loads(cli("evaluate", path, "--json").out)["seg"]["f1"] for path in paths] == [40, 40]


def test_types_that_the_model_lacks_bring_a_hint(tmp_path, cli):
    path = saved(tmp_path / "names", "李 B-PER\n华 I-PER\n来 O")
    assert ["--map" in cli("evaluate", path, *options).err for options in ((), ("--map", "PER=Nh"))] == [True, False]


def test_attachment_scores_count_every_word(gold, toy_model, tmp_path, cli):
    arguments = "evaluate", toy.write_jsonl(tmp_path / "gold", gold), "--model", toy_model, "--gold", "seg,pos"
    docs = ltptorch.load(toy_model).pipe({"words": each["words"], "pos": each["pos"]} for each in gold)
    arcs = [
        (wanted[0] == found[0], wanted == found)
        for each, doc in zip(gold, docs)
        for wanted, found in zip(
            zip(each["heads"], each["deprels"]), zip(doc.sentences[0].heads, doc.sentences[0].deprels)
        )
    ]
    uas, las = (100 * sum(column) / len(arcs) for column in zip(*arcs))
    scores = json.loads(cli(*arguments, "--json").out)["dep"]
    assert (scores["uas"], scores["las"]) == pytest.approx((uas, las))
    assert f"UAS {uas:.2f}, LAS {las:.2f}" in cli(*arguments).out


def test_entity_labels_go_by_word(base):
    assert entity_labels(base({"words": ["去", "北京", "大学"], "entities": [[1, 3, "Ni"]]})) == ["O", "B-Ni", "E-Ni"]


def test_discover_writes_new_words_as_a_dictionary(tmp_path, cli):
    texts = [
        f"{person}在{place}买了一些磁悬浮枕。这种磁悬浮枕很贵。他们都喜欢喝乌凛茶。"
        for person in toy.PEOPLE
        for place in toy.PLACES
    ]
    texts += [f"乌凛茶是{place}的特产。" for place in toy.PLACES]
    listed = cli("discover", saved(tmp_path / "texts", "\n".join(texts)), "--top", 2).out
    words = [line.split("\t")[0] for line in listed.splitlines()]
    assert "乌凛茶" in words
    assert not {"喜欢", "北京", "一些"} & set(words)
    assert ltptorch.load(user_words=saved(tmp_path / "words", listed))(words[0] * 2).words == [words[0]] * 2


def test_a_labelled_score_of_zero_is_not_taken_for_a_missing_one(toy_model):
    renamed = [
        Example.of_words(each["words"], pos=each["pos"], heads=each["heads"], deprels=["new"] * len(each["pos"]))
        for each in toy.sentences(5)
    ]
    scores = score_model(runner_of(ltptorch.load(toy_model)), renamed, ["seg", "pos"])["dep"]
    assert (scores["uas"] > 90, scores["las"], headline(scores)) == (True, 0, 0)
    assert headline(scores | {"labelled": False}) == scores["uas"]
