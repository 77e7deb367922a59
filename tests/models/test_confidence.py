"""Confidence: its shape, its agreement with enumeration, and its calibration."""

import pytest
import torch

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.evaluation.calibration import calibrate, outcomes
from ltptorch.evaluation.metrics import Scoring, metric_for
from ltptorch.pipeline import stages_of
from ltptorch.runtime.runner import Runner
from ltptorch.text.batch import Batch
from tests import toy
from tests.conftest import BACKENDS


@pytest.mark.parametrize("model", ["toy_model", "toy_heads", "toy_ltp_files"])
@pytest.mark.slow
def test_each_item_has_a_probability_on_both_backends_and_no_answer_changes(request, model):
    texts, found = ["", *toy.texts(5, seed=3), "完全陌生的 text。第二句"], []
    for backend in BACKENDS:
        nlp = ltptorch.load(request.getfixturevalue(model), backend=backend, user_words=["陌生的"])
        found.append([])
        for plain, doc in zip(nlp.pipe(texts), nlp.pipe(texts, confidence=True)):
            for before, sentence in zip(plain.sentences, doc.sentences, strict=True):
                assert before.confidence is None
                assert list(sentence.confidence) == ["words", "pos", "entities", "heads"]
                for layer, probabilities in sentence.confidence.items():
                    assert getattr(sentence, layer) == getattr(before, layer)
                    assert len(probabilities) == len(getattr(sentence, layer))
                    found[-1] += probabilities
    assert 0 <= min(found[0]) < 0.9 < max(found[0]) <= 1
    assert found[0] == pytest.approx(found[1], abs=0.02)


def test_a_tags_probability_is_its_marginal(toy_model):
    nlp = ltptorch.load(toy_model)
    words, tagger = ["研究", "发展"], nlp.pos
    with torch.no_grad():
        emissions, transitions = tagger(tagger.inputs(tagger.sequences(Batch.of_words([words]))))
    paths = ((emissions[0][:, None] + transitions + emissions[1]) / tagger.settings.temperature).flatten().softmax(0)
    paths = paths.detach().view(transitions.shape)
    (sentence,) = nlp({"words": words}, "pos", confidence=True).sentences
    first, second = map(tagger.labels.index, sentence.pos)
    assert sentence.confidence == {
        "pos": pytest.approx([paths[first].sum().item(), paths[:, second].sum().item()], abs=1e-3)
    }


def test_what_a_dictionary_forces_is_certain(toy_model):
    nlp = ltptorch.load(toy_model, user_words=[("美的", "ns")])
    assert nlp("完美的", "pos", confidence=True).sentences[0].confidence["pos"][1] == 1


@pytest.mark.slow
def test_calibration_mends_a_wrong_temperature(shared):
    stages, examples = stages_of(ltptorch.load()), read_corpus([shared / "data/news/dev.jsonl.xz"]).examples[:400]

    def gap():
        docs = Runner.of(stages).with_options(confidence=True).pipe([each.text for each in examples], ("seg",))
        probabilities, is_right = outcomes(metric_for("seg", Scoring()), examples, docs)
        return abs(probabilities.mean() - is_right.mean())

    stages["seg"].change_settings(temperature=4 * stages["seg"].settings.temperature)
    before = gap()
    calibrate(stages, "seg", examples)
    assert gap() < 0.02 < before
