"""``nlp.loss`` in a user's own PyTorch loop."""

import pytest
import torch

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.pipeline import runner_of
from ltptorch.runtime.fill_layers import with_layers
from ltptorch.tasks.example import Example
from tests import toy
from tests.conftest import BACKENDS

NEW = {
    "words": ["李", "华在", "上海", "看书", "。"],
    "pos": ["n", "NEW", "ns", "v", "wp"],
    "entities": [[3, 4, "DEED"]],
    "heads": [2, 0, 2, 2, 2],
    "deprels": ["SBV", "HED", "WHERE", "VOB", "WP"],
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("model", ["toy_model", "toy_ltp_files"])
def test_gradients_reach_every_parameter(request, model, backend):
    nlp = ltptorch.load(request.getfixturevalue(model), backend=backend).train()
    nlp.loss(toy.sentences(4, seed=9)).backward()
    for name, parameter in nlp.named_parameters():
        assert parameter.grad.isfinite().all(), name
        assert parameter.grad.any(), name


@pytest.mark.parametrize(
    ("kind", "rate"), [(torch.optim.AdamW, 0.02), (torch.optim.SGD, 0.2), (torch.optim.Adagrad, 0.05)]
)
@pytest.mark.slow
def test_the_usual_optimisers_teach_new_labels_and_the_compiled_path_sees_them(toy_model, tmp_path, kind, rate):
    nlp, text = ltptorch.load(toy_model), "".join(NEW["words"])
    before = nlp(text, ["seg"]).words
    nlp.extend([NEW])
    assert nlp(text, ["seg"]).words == before != NEW["words"]
    groups = [{"params": stage.parameters(), "lr": rate / (10 if stage is nlp.dep else 1)} for stage in nlp.children()]
    optimiser = kind(groups, weight_decay=1e-4)
    nlp.train()
    for _ in range(60):
        optimiser.zero_grad()
        nlp.loss([NEW]).backward()
        torch.nn.utils.clip_grad_norm_(nlp.parameters(), 5)
        optimiser.step()
    nlp.eval().save(tmp_path)

    for tuned in (nlp, ltptorch.load(tmp_path)):
        (found,) = tuned(text).sentences
        assert [found.words, found.pos, found.heads, found.deprels] == [NEW[name] for name in NEW if name != "entities"]
        assert found.entities == [("看书", "DEED", 5, 7)]


def test_extend_changes_no_answer():
    nlp, texts = ltptorch.load(), [*toy.texts(30), "美国总统昨天在散步时会见了联合国的官员。", "好"]
    before = [doc.to_dict() for doc in nlp.pipe(texts)]
    nlp.extend([NEW])
    assert ("NEW" in nlp.pos.labels, "DEED" in nlp.ner.shown_labels, "WHERE" in nlp.dep.labels) == (True, True, True)
    assert [doc.to_dict() for doc in nlp.pipe(texts)] == before


def test_extend_keeps_the_parameters_that_an_optimiser_holds_and_those_frozen(toy_model):
    nlp = ltptorch.load(toy_model)
    nlp.seg.requires_grad_(False)
    optimiser, earlier = torch.optim.SGD(nlp.parameters(), 1e-4), nlp.loss(toy.sentences(2))
    earlier.backward()
    nlp.extend([NEW])
    before = nlp.loss([NEW])
    before.backward()
    optimiser.step()
    assert nlp.loss([NEW]) < before
    assert not nlp.seg.scorer.weight.requires_grad


def test_a_text_with_spans_trains_the_recognizer_alone(toy_model):
    nlp = ltptorch.load(toy_model)
    nlp.loss([{"text": "李华在上海", "entities": [{"start": 0, "end": 2, "type": "Ns"}]}]).backward()
    assert [name for name, each in nlp.named_parameters() if each.grad is not None] == [
        "ner.transitions",
        "ner.scorer.weight",
    ]


@pytest.mark.parametrize(
    ("sentences", "message"), [([NEW], r"nlp\.extend"), ([], "no labels"), ([{"words": 1}], "Sentence 1")]
)
def test_bad_sentences_get_a_message(toy_model, sentences, message):
    with pytest.raises(LtpTorchError, match=message):
        ltptorch.load(toy_model).loss(sentences)


def test_a_step_on_spans_rebuilds_no_table_of_the_earlier_stages(toy_model, monkeypatch):
    nlp, spans = ltptorch.load(toy_model), [{"text": "李华在上海", "entities": [{"start": 0, "end": 2, "type": "Nh"}]}]
    nlp.loss(spans)
    built = []
    monkeypatch.setattr("ltptorch.models.stored._built", lambda tables, name, build: built.append(name) or build())
    nlp.loss(spans)
    assert set(built) <= {"device"}  # The recognizer has learned, and looks again where it lies.
    nlp.refresh()
    nlp.loss(spans)
    assert set(built) > {"device"}


def test_one_missing_tag_leaves_the_other_gold_tags(toy_model):
    example = Example.of_words(["李华", "在", "上海"], pos=["GOLD", None, "ALSO"])
    (filled,) = with_layers([example], ["pos"], runner_of(ltptorch.load(toy_model)))
    assert filled.pos == ["GOLD", "p", "ALSO"]
