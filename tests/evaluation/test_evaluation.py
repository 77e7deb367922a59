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
from tests.conftest import read_jsonl, saved


@pytest.fixture(scope="module")
def gold():
    """Sentences that the toy model gets partly right."""
    harder = {
        "words": ["新华社", "记者", "汤姆", "在", "巴黎", "看", "话剧", "。"],
        "pos": ["ni", "n", "nh", "p", "ns", "v", "n", "wp"],
        "heads": [2, 3, 6, 6, 4, 0, 6, 6],
        "deprels": ["ATT", "ATT", "SBV", "ADV", "POB", "HED", "VOB", "WP"],
        "entities": [[0, 1, "Ni"], [2, 3, "Nh"], [4, 5, "Ns"]],
    }
    mistagged = [each | {"pos": ["n", *each["pos"][1:]]} for each in toy.sentences(2)]
    records = []
    for each in (*toy.sentences(20, seed=4), *mistagged, harder):
        text, edges = "".join(each["words"]), [0, *accumulate(map(len, each["words"]))]
        located = [(kind, edges[first], edges[last]) for first, last, kind in each["entities"]]
        entities = [{"text": text[start:end], "type": kind, "start": start, "end": end} for kind, start, end in located]
        records.append(each | {"text": text, "entities": entities})
    return records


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


def test_only_marked_types_are_scored_and_the_wrong_sentences_are_written(cli, toy_model, tmp_path):
    records = [
        {"text": "李华在上海看书。", "label": [[0, 2, "Nh"]]},
        {"text": "李华在上海看<b>", "label": [[0, 1, "Nh"]]},
    ]
    corpus = toy.write_jsonl(tmp_path / "corpus", records)
    result = cli("evaluate", corpus, "--model", toy_model, "--json", "--errors", tmp_path / "wrong.jsonl")
    assert (json.loads(result.out)["ner"]["f1"], "types Ns, so they are not scored" in result.err) == (50, True)
    (wrong,) = read_jsonl(tmp_path / "wrong.jsonl")
    assert (wrong["text"], wrong["ner"]) == (records[1]["text"], {"gold": ["李/Nh"], "found": ["李华/Nh"]})
    cli("evaluate", corpus, "--model", toy_model, "--errors", tmp_path / "wrong.html")
    page = (tmp_path / "wrong.html").read_text()
    assert "<h1>Errors</h1><p>1 of 2 sentences have an error: 1 in entities." in page
    assert '<mark class="wrong">李华</mark>在上海看&lt;b&gt;' in page


def test_the_page_of_errors_says_when_nothing_is_wrong(cli, toy_model, tmp_path):
    corpus = saved(tmp_path / "corpus", "李华 在 上海 看 书 。")
    cli("evaluate", corpus, "--model", toy_model, "--errors", tmp_path / "wrong.html")
    assert "Nothing is wrong: 0 of 1 sentences" in (tmp_path / "wrong.html").read_text()


def test_a_type_is_not_scored_in_a_file_that_does_not_mark_it(toy_model, tmp_path):
    files = [
        toy.write_jsonl(tmp_path / span[2], [{"text": "李华在上海看书。", "label": [span]}])
        for span in ([0, 2, "Nh"], [3, 5, "Ns"])
    ]
    assert ltptorch.evaluate(ltptorch.load(toy_model), files)["ner"]["f1"] == 100
