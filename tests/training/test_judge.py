"""What is saved, what is refused, and what the saved folder says."""

import json
import logging
import random

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.tasks.example import Example
from ltptorch.training import progress
from ltptorch.training.judge.verdict import Judge
from ltptorch.training.prepare.dev_set import DevSet, dev_sets
from tests import toy
from tests.training.test_training import unchanged_stages

QUICK = {"epochs": 2, "device": "cpu"}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def with_wrong_tags(records):
    return [each | {"pos": each["pos"][1:] + each["pos"][:1]} for each in records]


def tags(count, seed=0):
    return [{"words": each["words"], "pos": each["pos"]} for each in toy.sentences(count, seed)]


def test_a_model_that_scores_near_zero_is_not_saved(tmp_path):
    dev = [{"text": "李华在上海看书。", "label": [[5, 6, "OTHER"]]}]
    with pytest.raises(LtpTorchError, match="near 0 for ner"):
        ltptorch.train(toy.sentences(20), tmp_path, None, dev=dev, tasks="ner", **QUICK)
    assert not (tmp_path / "config.json").exists()


def test_a_dev_set_that_marks_nothing_or_was_learned_is_not_trusted():
    corpus = [Example(text, entities=[(0, 2, "Nh")]) for text in dict.fromkeys(toy.texts(20))]
    for dev in ([Example("今天天气好。", entities=[])], corpus * 20):
        assert dev_sets(corpus, dev, ["ner"], 0)["ner"].source == "training"


@pytest.mark.slow
def test_a_setting_that_ruins_general_text_saves_nothing(tmp_path):
    tree = {"pos": ["r", "v", "n", "wp"], "heads": [2, 0, 2, 2], "deprels": ["SBV", "HED", "VOB", "WP"]}
    corpus = [{"words": ["他", "吃", drug, "。"], **tree} for drug in ("阿司匹林", "阿莫西林", "二甲双胍")]
    with pytest.raises(LtpTorchError, match="made the model worse"):
        ltptorch.train(corpus, tmp_path, tasks="dep", set={"learning_rate": 0.05}, **QUICK)


def test_a_model_that_is_worse_than_its_start_replaces_nothing(toy_model, tmp_path):
    ltptorch.train(tags(20), tmp_path, None, tasks="pos", **QUICK)
    before = contents(tmp_path)
    corpus, options = with_wrong_tags(tags(8)) * 20 + tags(30), {"tasks": "pos", "set": {"rehearsed": 0}, **QUICK}
    with pytest.raises(LtpTorchError, match="made the model worse"):
        ltptorch.train(corpus, tmp_path, toy_model, dev=tags(20), overwrite=True, **options)
    assert contents(tmp_path) == before


def test_a_stage_that_got_worse_stays_as_it_was_while_the_others_are_saved(toy_model, tmp_path):
    corpus, options = with_wrong_tags(tags(8)) * 20 + tags(30), {"set": {"rehearsed": 0}, **QUICK}
    tuned = ltptorch.train(corpus, tmp_path, toy_model, dev=tags(20), **options)
    assert tuned("李华在上海看书。").pos == ["nh", "p", "ns", "v", "n", "wp"]
    assert unchanged_stages(toy_model, tmp_path) == {"pos", "ner", "dep"}


def test_train_scores_as_evaluate_does_on_a_dev_set_that_marks_fewer_types(cli, toy_corpus, tmp_path):
    sentences = [*toy.sentences(20, 1), {"words": ["汤姆", "在", "巴黎"], "pos": ["nh", "p", "ns"]}]
    dev = toy.write_jsonl(tmp_path / "dev", [each | {"entities": [[0, 1, "Nh"]]} for each in sentences])
    options = "--tasks", "seg,pos,ner", "--epochs", 1, "--device", "cpu"
    table = cli("train", "--train", toy_corpus, "--dev", dev, "--out", tmp_path / "out", *options).out
    scores = json.loads(cli("evaluate", dev, "--model", tmp_path / "out", "--json").out)
    assert [line.split()[-1] for line in table.splitlines()[1:]] == [f"{each['f1']:.2f}" for each in scores.values()]
    assert scores["ner"]["f1"] > 90


def test_words_are_scored_beside_a_parser_that_is_handed_its_tags(cli, tmp_path):
    corpus = toy.write_jsonl(tmp_path / "corpus", toy.sentences(20))
    result = cli("train", "--train", corpus, "--tasks", "seg,dep", "--epochs", 2, "--out", tmp_path / "out")
    assert [line.split()[0] for line in result.out.splitlines()] == ["on", "words", "trees", "trees"]


def test_a_stage_of_another_kind_replaces_a_better_one(toy_model, tmp_path):
    options = {"tasks": "dep", "features": "ltp", "set": {"rehearsed": 20}, **QUICK, "epochs": 5}
    assert ltptorch.train(toy.sentences(39), tmp_path, toy_model, **options).dep.is_ltp


@pytest.mark.parametrize(
    ("source", "after", "is_worse"),
    [("dev", 89.9, True), ("held-out", 88, False), ("held-out", 86, True), ("teacher-labelled", 86, False)],
)
def test_what_counts_as_worse_depends_on_the_sentences_scored(source, after, is_worse):
    judge = Judge({"seg": DevSet((Example("好"),) * 100, source)})
    assert judge.is_worse({"seg": {"f1": 90}}, {"seg": {"f1": after}}) == is_worse


def private_records(count):
    rng, records = random.Random(0), []
    for number in range(count):
        name, phone = "赫连" + chr(0x9B00 + number), f"138{rng.randrange(10**8):08}"
        words = [rng.choice(["患者", "家属"]), name, "的", "电话", "是", phone, "。"]
        entities = [[1, 2, "NAME"], [5, 6, rng.choice(["PHONE", "FAX"])]]
        tree = {"heads": [2, 4, 2, 5, 0, 5, 5], "deprels": ["ATT", "ATT", "RAD", "SBV", "HED", "VOB", "WP"]}
        records.append({"words": words, "pos": ["n", "nh", "u", "n", "v", "m", "wp"], "entities": entities, **tree})
    return records


@pytest.mark.slow
def test_the_logs_and_the_card_hold_no_text_of_the_corpus_and_no_folder(toy_model, tmp_path):
    records, out = private_records(40), tmp_path / "out"
    corpus = toy.write_jsonl(tmp_path / "patients.jsonl", records * 2)
    ltptorch.train(corpus, out, toy_model, set={"rehearsed": 0}, **QUICK)
    written = b"".join([(out / "README.md").read_bytes(), *contents(out / "tensorboard").values()])
    secrets = ["赫连", str(tmp_path), str(toy_model.parent), *(each["words"][5] for each in records)]
    assert [secret for secret in secrets if secret.encode() in written] == []
    errors = EventAccumulator(str(out / "tensorboard/ner")).Reload().Tensors("dev/commonest_errors/text_summary")
    shown = errors[-1].tensor_proto.string_val[0].decode()
    assert "patients.jsonl:" in shown
    assert "FAX → PHONE" in shown or "PHONE → FAX" in shown
    assert "北京" in next((out / "tensorboard/dep").rglob("metadata.tsv")).read_text().split()


def test_every_sentence_of_a_small_corpus_is_learned_and_its_card_shows_no_score(tmp_path):
    names = [chr(0x9B00 + number) + chr(0x9C00 + number) for number in range(40)]
    records = [{"text": f"这是{name}。", "label": [[2, 4, "AB"[number % 2]]]} for number, name in enumerate(names)]
    nlp = ltptorch.train(records, tmp_path, None, device="cpu")
    assert ltptorch.evaluate(nlp, records)["ner"]["f1"] == 100
    card = (tmp_path / "README.md").read_text()
    assert ("too few unseen sentences" in card, "F1" in card) == (True, False)


def test_a_solid_score_is_on_the_card_with_its_basis(tmp_path):
    ltptorch.train(tags(20), tmp_path, None, dev=tags(60, 1), tasks="pos", **QUICK)
    card = (tmp_path / "README.md").read_text()
    assert ("tags F1" in card, "tags: on 60 dev sentences" in card) == (True, True)


def test_confidence_follows_a_small_noisy_corpus(toy_model, tmp_path):
    def noisy(count, seed):
        rng = random.Random(seed)
        return [each | {"pos": [rng.choice(["nh", "nh", "n"]), *each["pos"][1:]]} for each in tags(count, seed)]

    nlp = ltptorch.train(noisy(160, 1), tmp_path, toy_model, tasks="pos", set={"rehearsed": 0}, device="cpu")
    test = noisy(300, 2)
    docs = list(nlp.pipe(({"words": each["words"]} for each in test), "pos", confidence=True))
    stated = np.concatenate([doc.sentences[0].confidence["pos"] for doc in docs])
    right = np.concatenate([np.equal(doc.pos, each["pos"]) for doc, each in zip(docs, test)])
    assert stated.mean() == pytest.approx(right.mean(), abs=0.025)


def test_progress_shows_by_default_and_can_be_silenced(tmp_path, capsys, caplog):
    def err(name, **options):
        ltptorch.train(tags(5), tmp_path / name, None, tasks="pos", **QUICK, **options)
        return capsys.readouterr().err

    assert "pos 2/2" in err("default")
    assert err("quiet", quiet=True) == ""
    with caplog.at_level(logging.WARNING, "ltptorch"):
        assert err("by level") == ""


def test_labelling_and_the_first_step_show_in_the_log_and_in_tensorboard(toy_model, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0)
    ltptorch.train(tags(5), tmp_path, toy_model, tasks="pos", set={"rehearsed": 10}, **QUICK)
    err = capsys.readouterr().err
    assert err.index("at the start") < err.index("Labelling 10 texts") < err.index("pos: 100% done, 0:00:00 left")
    events = EventAccumulator(str(tmp_path / "tensorboard/pos")).Reload()
    assert len(events.Scalars("prepare/characters_labelled")) == 10
    assert (events.Scalars("dev/f1")[0].step, events.Scalars("train/loss")[0].step) == (0, 1)
