"""``train --encoder``, and fine-tuning such a model."""

import json
from itertools import islice

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.errors import LtpTorchError
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.training.learners.context import Context
from ltptorch.training.learners.learner import seeded_epoch
from ltptorch.training.learners.trainers import TRAINERS
from ltptorch.training.loop.resume import ResumeState
from ltptorch.training.options import Options
from tests import toy
from tests.tiny_encoders import QUICKLY
from tests.training.test_own_loop import NEW
from tests.training.test_training import files, things

TEXT = "李华在上海购买电脑。"


@pytest.fixture
def train(cli, toy_corpus, tmp_path):
    def run(*options, corpus=toy_corpus, out="out"):
        return cli(
            "train", "--train", corpus, "--out", tmp_path / out, "--device", "cpu", "--epochs", 4, *QUICKLY, *options
        )

    return run


@pytest.mark.slow
def test_a_run_killed_within_an_epoch_resumes_to_the_unbroken_runs_weights(
    train, tiny_bert, toy_heads, tmp_path, monkeypatch
):
    record = ResumeState.record

    def killed_after_a_save(state, name, progress, *rest):
        if progress.step == 70:
            record(state, name, progress, *rest)
        elif progress.step == 75:
            raise KeyboardInterrupt
        elif rest[1:]:
            record(state, name, progress, *rest)

    with monkeypatch.context() as patch:
        patch.setattr("ltptorch.training.loop.fit._SECONDS_BETWEEN_SAVES", 0)
        patch.setattr(ResumeState, "record", killed_after_a_save)
        assert train("--encoder", tiny_bert).status == 130
    assert "going on after epoch 1, step 70" in train("--encoder", tiny_bert, "--resume").err
    assert files(tmp_path / "out") == files(toy_heads)


def test_each_head_has_its_run_in_tensorboard(toy_heads):
    for task, figure in (("seg", "dev/f1"), ("ner", "dev_f1_by_type/Nh"), ("dep", "dev/las")):
        assert {"train/loss", figure} <= set(
            EventAccumulator(str(toy_heads / "tensorboard" / task)).Reload().Tags()["scalars"]
        )


@pytest.mark.parametrize(
    ("options", "types"), [(("--drop-types",), ["THING"]), (("--map", "THING=Obj"), ["Nh", "Ns", "Obj"])]
)
@pytest.mark.slow
def test_fine_tuning_one_head_leaves_the_others_answers_on_one_encoder(train, toy_heads, tmp_path, options, types):
    train("--from", toy_heads, *options, corpus=things(tmp_path))
    old, new = (ltptorch.load(path) for path in (toy_heads, tmp_path / "out"))
    assert [entity.type for entity in new(TEXT).entities] == types
    assert new(TEXT, "dep").to_dict() == old(TEXT, "dep").to_dict()
    assert new.ner.scorer.encoder is new.dep.encoder


@pytest.mark.slow
def test_corpora_with_different_layers_and_types_train_one_model(train, tiny_bert, toy_model, tmp_path):
    names = toy.write_jsonl(
        tmp_path / "names", [{"words": each["words"], "entities": each["entities"]} for each in toy.sentences(80)]
    )
    train("--encoder", tiny_bert, "--from", toy_model, "--tasks", "ner", "--train", names, corpus=things(tmp_path))
    nlp = ltptorch.load(tmp_path / "out")
    # Neither corpus marks the other's types, and that does not count against them.
    assert [entity.type for entity in nlp(TEXT).entities] == ["Nh", "Ns", "THING"]
    assert [task for task, stage in nlp.named_children() if stage.find(Encoder)] == ["ner"]


@pytest.mark.slow
def test_crossing_arcs_are_learned_as_they_are(train, tiny_bert, tmp_path):
    crossing = {"words": ["李华", "在", "上海", "看", "书"], "heads": [3, 4, 0, 3, 1]}
    train("--encoder", tiny_bert, "--tasks", "dep", corpus=toy.write_jsonl(tmp_path / "trees", [crossing] * 20))
    found = ltptorch.load(tmp_path / "out")({"words": crossing["words"]}).sentences[0]
    assert (found.heads, found.deprels) == (crossing["heads"], None)


@pytest.mark.parametrize("start", ["--encoder", "--from"])
@pytest.mark.slow
def test_a_whole_tuned_encoder_travels_in_its_checkpoint(train, tiny_bert, toy_heads, tmp_path, monkeypatch, start):
    train(
        start,
        tiny_bert if start == "--encoder" else toy_heads,
        "--tasks",
        "seg",
        "--set",
        "tune=whole",
        "whole_rate=0.001",
    )
    monkeypatch.setenv("LTPTORCH_ENCODER", str(tmp_path / "nowhere"))
    assert ltptorch.load(tmp_path / "out")(TEXT).words[:3] == ["李华", "在", "上海"]


@pytest.mark.slow
def test_tuning_heads_runs_the_encoder_once_a_sentence_and_moves_nothing_else(train, toy_heads, tmp_path, monkeypatch):
    sentences = [*toy.sentences(20), *[NEW] * 5]
    encoded, encode = [], Encoder._vectors

    def counting(encoder, units):
        encoded.append(len(units.bounds) - 1 if encoder._remembered is not None else 0)
        return encode(encoder, units)

    monkeypatch.setattr(Encoder, "_vectors", counting)
    corpus = toy.write_jsonl(tmp_path / "few", sentences)
    train("--from", toy_heads, "--tasks", "pos", "--set", "tune=heads", "rehearsed=0", "--epochs", 12, corpus=corpus)
    before, after = ltptorch.load(toy_heads), ltptorch.load(tmp_path / "out")
    assert after({"words": NEW["words"]}).pos == NEW["pos"]
    assert 0 < sum(encoded) <= 2 * len(sentences)
    assert all(torch.equal(tensor, after.ner.state_dict()[name]) for name, tensor in before.ner.state_dict().items())


def test_extend_changes_no_answer_and_a_loop_of_ones_own_teaches_the_new_labels(toy_heads):
    nlp = ltptorch.load(toy_heads)
    before = nlp(TEXT).to_dict()
    nlp.extend([NEW])
    assert nlp(TEXT).to_dict() == before
    optimiser = torch.optim.AdamW(nlp.parameters(), 0.01)
    for _ in range(60):
        optimiser.zero_grad()
        nlp.loss([NEW]).backward()
        optimiser.step()
    (found,) = nlp("".join(NEW["words"])).sentences
    assert [found.words, found.pos, found.heads, found.deprels] == [NEW[name] for name in NEW if name != "entities"]
    assert found.entities == [("看书", "DEED", 5, 7)]


@pytest.mark.slow
def test_training_on_another_device_never_waits(tiny_bert, toy_corpus, second_device):
    examples, options = read_corpus([toy_corpus]).examples[:10], Options(encoder=str(tiny_bert))
    learner = TRAINERS["encoder"].learner(
        Context(options, torch.device("meta"), {}, {}), dict.fromkeys(("seg", "pos", "ner", "dep"), examples)
    )
    second_device.reset()
    losses = [step.loss for step in islice(seeded_epoch(learner, 1, 1, 0), 3)]
    assert second_device.waits == 0
    assert torch.stack(losses).isfinite().all()


@pytest.mark.slow
def test_the_python_functions_do_what_the_commands_do(toy_corpus, toy_model, tmp_path, cli):
    nlp = ltptorch.train(toy_corpus, tmp_path, None, epochs=2, device="cpu")
    assert files(tmp_path) == files(toy_model)
    assert ltptorch.evaluate(nlp, toy_corpus) == json.loads(
        cli("evaluate", toy_corpus, "--model", tmp_path, "--json").out
    )
    with pytest.raises(LtpTorchError, match="objective is 'svm'"):
        ltptorch.train(toy_corpus, tmp_path, objective="svm")
