"""A task from outside the package: one row and one stage."""

import json
import pickle

import pytest
import torch
from torch import nn
from torch.nn import functional

import ltptorch
from ltptorch.models import Stage
from ltptorch.tasks import Task, WordLabels, add_task
from ltptorch.tasks.table import LAYERS, TASKS
from tests import toy
from tests.conftest import saved


class LengthLabeller(Stage):
    task, kind = "size", "length-labeller"

    def __init__(self, settings):
        super().__init__(settings)
        self.table = nn.Embedding(9, len(settings.labels))

    def inputs(self, sequences):
        return torch.as_tensor(sequences.tokens.ends - sequences.tokens.starts, device=self.device).clamp(max=8)

    def forward(self, lengths):
        return self.table(lengths)

    def loss(self, examples, batch):
        gold = torch.as_tensor(batch.sizes.renumbered(self.labels), device=self.device).long()
        return functional.cross_entropy(self(self.inputs(self.sequences(batch))), gold, reduction="sum")


@pytest.fixture
def size_task():
    add_task(Task("size", "sizes", (WordLabels("sizes"),), needs=("seg",), stage_kind=LengthLabeller.kind))
    yield
    del TASKS["size"], LAYERS["sizes"]


def sizes(words):
    return ["short" if len(word) == 1 else "long" for word in words]


def test_it_is_trained_saved_run_written_and_scored(size_task, toy_model, tmp_path, cli):
    records = [{"words": each["words"], "sizes": sizes(each["words"])} for each in toy.sentences(60)]
    corpus, out = toy.write_jsonl(tmp_path / "corpus", records), tmp_path / "out"
    trained = cli(
        "train", "--from", toy_model, "--train", corpus, "--tasks", "size", "--out", out, "--set", "learning_rate=0.3"
    )
    assert trained.out.split()[-4:] == ["sizes", "F1", "-", "100.00"]

    nlp = ltptorch.load(out)
    doc = nlp("李华在上海看书。")
    assert nlp.tasks == ("seg", "pos", "ner", "dep", "size")
    assert doc.sizes == doc.sentences[0].sizes == pickle.loads(pickle.dumps(doc)).sizes == sizes(doc.words)
    assert nlp({"words": ["他"], "sizes": ["given"]}).sizes == ["given"]
    assert nlp.loss(records[:2], ["size"]).requires_grad

    def predict(form):
        return cli("predict", "--text", doc.text, "--model", out, "--tasks", "size", "--format", form).out

    assert json.loads(predict("jsonl"))["sentences"][0]["sizes"] == doc.sizes
    assert predict("table").split()[:6] == ["#", "word", "sizes", "1", "李华", "long"]
    assert "sizes=long|SpaceAfter=No" in predict("conllu")
    written = saved(tmp_path / "written", predict("jsonl"))
    assert json.loads(cli("evaluate", written, "--model", out, "--json").out)["size"]["f1"] == 100


def test_a_task_needs_names_of_its_own():
    with pytest.raises(ltptorch.LtpTorchError, match="new names"):
        add_task(Task("other", "others", (WordLabels("pos"),), ("seg",), "tagger"))
