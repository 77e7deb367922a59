"""A chain stage over a user's own scorer, and what every scorer gets from its stage."""

from dataclasses import dataclass

import pytest
import torch

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.compat.ltp import LTP
from ltptorch.compat.pyltp import NamedEntityRecognizer
from ltptorch.models import Scorer, Settings, new_chain
from ltptorch.models.chain.hashed_features import HashedFeatures
from tests import toy
from tests.conftest import BACKENDS, ROOT


@dataclass(frozen=True, kw_only=True)
class TableSettings(Settings):
    rows: int


class Table(Scorer):
    kind, settings_class = "table", TableSettings

    def __init__(self, settings):
        super().__init__(settings)
        self.table = torch.nn.Parameter(torch.zeros(settings.rows, len(settings.labels)))

    def forward(self, tokens):
        return self.table[tokens.hashes[tokens.mask] % len(self.table)]


def fitted(nlp, sentences):
    optimiser = torch.optim.Adam(nlp.parameters(), lr=0.3)
    for _ in range(25):
        optimiser.zero_grad()
        nlp.loss(sentences).backward()
        optimiser.step()
    return nlp.eval()


def test_a_users_scorer_learns_all_three_tasks_and_is_saved_with_its_settings(tmp_path):
    sentences = toy.sentences(12)
    labels = {"seg": [], "pos": sorted({tag for each in sentences for tag in each["pos"]}), "ner": ["Nh", "Ns"]}
    nlp = fitted(
        ltptorch.Pipeline({task: new_chain(task, Table, labels[task], rows=40009) for task in labels}), sentences
    )
    nlp.save(tmp_path)
    for gold, doc in zip(sentences, ltptorch.load(tmp_path).pipe(toy.texts(12))):
        assert (doc.words, doc.pos) == (gold["words"], gold["pos"])
        assert [entity[:2] for entity in doc.entities] == [(gold["words"][0], "Nh"), (gold["words"][2], "Ns")]
    assert [doc.words for doc in nlp.pipe(["", " "], confidence=True)] == [[], []]
    with pytest.raises(LtpTorchError, match="table scorer cannot change its labels"):
        nlp.extend([{"words": ["好"], "pos": ["new"]}], ["pos"])


@pytest.mark.parametrize(("task", "labels"), [("dep", ["a"]), ("pos", []), ("seg", ["B"]), ("ner", "Nh")])
def test_a_chain_for_the_wrong_task_or_labels_gets_a_message(task, labels):
    with pytest.raises(LtpTorchError, match="A chain cannot"):
        new_chain(task, Table, labels, rows=3)


def test_names_inside_words_reach_the_interfaces_that_count_words(toy_model, tmp_path, cli):
    words, tags = ["他", "访华", "中美", "好"], ["r", "v", "j", "a"]
    sentence = {"text": "".join(words), "entities": [[2, 3, "Ns"], [3, 4, "Ns"], [4, 5, "Ns"]]}
    nlp = ltptorch.load(toy_model)
    nlp.ner = fitted(ltptorch.Pipeline({"ner": new_chain("ner", Table, ["Ns"], rows=40009)}), [sentence]).ner
    nlp.save(tmp_path / "model")
    labels, ltp = ["O", "S-Ns", "S-Ns", "O"], LTP(tmp_path / "model")
    assert NamedEntityRecognizer(tmp_path / "model").recognize(words, tags) == labels
    assert ltp.pipeline(words, ["ner"], raw_format=True).ner == labels
    assert ltp.pipeline(words, ["ner"]).ner == [("Ns", "华", 1, 1), ("Ns", "中", 2, 2), ("Ns", "美", 2, 2)]
    assert "ner: it is a model of another kind" in cli("export", tmp_path / "model", "--out", tmp_path / "out").err


@pytest.mark.parametrize("over", ["words", "units"])
def test_an_address_is_no_name_but_may_be_of_a_users_own_type(over):
    def types_found(favourite):
        stage = new_chain("ner", Table, ["Nh", "LINK"], rows=1)
        stage.change_settings(over=over, needs=("seg",))
        stage.scorer.table.data[0, stage.labels.index(favourite)] = 1
        doc = ltptorch.Pipeline({"ner": stage})({"words": ["li@example.org", "见", "https://example.org/a"]})
        return [entity.text for entity in doc.entities]

    assert types_found("S-Nh") == ["见"]
    assert types_found("S-LINK") == ["li@example.org", "见", "https://example.org/a"]


@pytest.mark.parametrize(("backend", "method"), [("auto", "shortcut"), ("torch", "inputs")])
def test_labels_confidence_and_soft_words_share_one_pass_of_the_scorer(toy_model, monkeypatch, backend, method):
    nlp, passes = ltptorch.load(toy_model, backend=backend, soft_words=["在北京"]), []
    original = getattr(HashedFeatures, method)
    monkeypatch.setattr(HashedFeatures, method, lambda *arguments: passes.append(1) or original(*arguments))
    (sentence,) = nlp("李华在北京看书。", "ner", confidence=True).sentences
    assert (list(sentence.confidence), len(passes)) == (["words", "pos", "entities"], 3)


@pytest.mark.parametrize("backend", BACKENDS)
def test_soft_words_do_the_same_in_a_batch_that_is_taken_in_pieces(toy_model, monkeypatch, backend):
    nlp = ltptorch.load(toy_model, backend=backend, soft_words=["李华在", "在北京", "在上海", "有趣的"])
    whole = [doc.words for doc in nlp.pipe(toy.texts(20), "seg")]
    for module in ("pieces", "stage"):
        monkeypatch.setattr(f"ltptorch.models.{module}.HOST_BUDGET", 25)
    assert [doc.words for doc in nlp.pipe(toy.texts(20), "seg")] == whole
    assert whole != [doc.words for doc in ltptorch.load(toy_model).pipe(toy.texts(20), "seg")]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("model", ["v1-full-compact", "v1-guided"])
def test_marginals_lie_at_their_tokens_and_hold_the_confidence(backend, model):
    nlp, text = ltptorch.load(ROOT / "tests/checkpoints" / model, backend=backend), " 陌生人在 北京看2024本书"
    (sentence,) = nlp(text, "pos", confidence=True).sentences
    found = {task: nlp.marginals(text, task) for task in ("seg", "pos", "ner")}
    for labels, offsets, probabilities in found.values():
        assert "".join(text[start:end] for start, end in offsets) == text.replace(" ", "")
        assert probabilities.shape == (len(offsets), len(labels))
        assert probabilities.sum(1).tolist() == pytest.approx([1] * len(offsets), abs=1e-3)
    labels, offsets, probabilities = found["pos"]
    chosen = [row[labels.index(tag)].item() for row, tag in zip(probabilities, sentence.pos)]
    stated = [tag / word for tag, word in zip(sentence.confidence["pos"], sentence.confidence["words"])]
    assert (offsets, chosen) == (sentence.offsets, pytest.approx(stated, abs=2e-3))
    assert nlp.marginals("", "seg").offsets == []
    with pytest.raises(LtpTorchError, match="gives no marginals"):
        nlp.marginals({"words": ["好"]}, "seg")
