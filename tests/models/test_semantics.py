"""Semantic roles and graphs, from a corpus to every way of reading the results."""

import json
import pickle
import re
from itertools import pairwise, product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.compat.pyltp import SementicRoleLabeller
from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.errors import LtpTorchError
from ltptorch.models.encoder.role_labeller import Chains, RoleLabeller
from ltptorch.models.settings import Settings
from ltptorch.runtime.check_input import batch_of
from ltptorch.text.batch import DEFAULT_OPTIONS
from ltptorch.text.tag_sets import ENTITY_TYPES, GRAPH_LABELS, RELATIONS, ROLES, TAGS
from tests import toy
from tests.conftest import saved, train_toy
from tests.decode.test_acyclic_graph import is_sound
from tests.second_device import SecondDevice
from tests.text.test_text import TEXTS
from tests.tiny_encoders import QUICKLY

TEXT, WORDS = "李华在上海购买电脑。", ["李华", "在", "上海", "购买", "电脑", "。"]
GRAPH = [(1, 4, "AGT"), (2, 4, "FEAT"), (3, 2, "FEAT"), (3, 4, "LOC"), (4, 0, "Root"), (5, 4, "PAT"), (6, 4, "mPUNC")]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return toy.write_jsonl(tmp_path_factory.mktemp("meaning") / "corpus", map(toy.with_meaning, toy.sentences(120)))


@pytest.fixture(scope="module")
def model(corpus, tiny_bert):
    return train_toy(corpus, "model", "--encoder", str(tiny_bert), *QUICKLY, "--epochs", "5")


@pytest.fixture(scope="module")
def nlp(model):
    return ltptorch.load(model)


@pytest.mark.slow
def test_both_are_found_from_raw_text(nlp):
    doc = nlp(f"{TEXT} {TEXT}")
    assert (nlp.tasks, [each.graph for each in doc.sentences]) == (("seg", "srl", "sdp"), [GRAPH] * 2)
    arguments = [("李华", "A0", 11, 13), ("在上海", "ARGM-LOC", 13, 16), ("电脑", "A1", 18, 20)]
    assert doc.sentences[1].frames == pickle.loads(pickle.dumps(doc)).sentences[1].frames == [(3, "购买", arguments)]
    assert doc.to_dict()["sentences"][0]["frames"][0]["arguments"][0] == {
        "text": "李华",
        "type": "A0",
        "start": 0,
        "end": 2,
    }


def test_given_predicates_and_layers_are_kept(nlp):
    (sentence,) = nlp({"words": WORDS, "predicates": [1, 4]}, ["srl"]).sentences
    assert [frame[:2] for frame in sentence.frames] == [(1, "在"), (4, "电脑")]
    assert nlp({"words": WORDS, "predicates": []}, "srl").to_dict()["sentences"][0].keys() == {
        "words",
        "offsets",
        "frames",
    }
    (given,) = nlp(
        {"words": WORDS, "graph": [[1, 0, "X"]], "frames": [{"predicate": 0, "arguments": [[1, 2, "Y"]]}]}
    ).sentences
    assert (given.graph, given.frames) == ([(1, 0, "X")], [(0, "李华", [("在", "Y", 2, 3)])])


@given(texts=st.lists(TEXTS, min_size=1, max_size=3))
@pytest.mark.slow
def test_any_text_gets_sound_graphs_and_arguments_that_never_overlap(nlp, texts):
    for text, doc in zip(texts, nlp.pipe(texts)):
        assert doc.to_dict() == nlp(text).to_dict()
        for sentence in doc.sentences:
            flags = np.zeros((len(sentence.words), len(sentence.words) + 1), bool)
            flags[tuple(zip(*((dependent - 1, head) for dependent, head, _ in sentence.graph)))] = True
            assert is_sound(flags)
            for frame in sentence.frames:
                spans = sorted([sentence.offsets[frame.predicate], *(argument[2:] for argument in frame.arguments)])
                assert all(left[1] <= right[0] for left, right in pairwise(spans))


@given(seed=st.integers(0, 999))
def test_a_frames_chain_is_the_best_of_all_well_formed_ones(nlp, seed):
    torch.manual_seed(seed)
    stage = RoleLabeller(Settings(labels=tuple(bioes_labels(["A"]))), nlp.srl.encoder)
    for parameter in (stage.weight, stage.transitions):
        torch.nn.init.normal_(parameter)
    batch = batch_of([{"words": WORDS[:4], "predicates": [seed % 4]}], ("words", "predicates"), DEFAULT_OPTIONS)
    sequences = stage.sequences(batch)
    with torch.no_grad():
        scores = stage(stage.inputs(sequences))
        emissions, transitions = (
            each.numpy() for each in stage.chain_scores(scores, Chains.of(np.array([seed % 4]), np.array([0, 4])))
        )
        found = stage.decode(scores, sequences).view(4, 4)[seed % 4].tolist()
    paths = [
        path
        for path in product(range(5), repeat=4)
        if re.fullmatch("(O|S|BI*E)*", "".join("OBIES"[label] for label in path)) and not path[seed % 4]
    ]
    assert tuple(found) == max(
        paths, key=lambda path: emissions[range(4), path].sum() + transitions[path[:-1], path[1:]].sum()
    )


def test_another_device_gives_the_same_with_one_wait_a_stage(nlp, model):
    texts = ["", *toy.texts(9, seed=2)]
    with SecondDevice() as device:
        there = ltptorch.load(model, "meta", threads=1)
        device.reset()
        found = [doc.to_dict() for doc in there.pipe(texts)]
    assert (found, device.waits) == ([doc.to_dict() for doc in nlp.pipe(texts)], 3)


@pytest.mark.parametrize("form", ["jsonl", "conllu"])
@pytest.mark.slow
def test_what_predict_writes_is_read_back_at_100(model, tmp_path, cli, form):
    texts = saved(tmp_path / "texts", "\n".join([*toy.texts(9, seed=4), "好。", "他们说看书的李华很喜欢上海"]))
    cli("predict", texts, "--model", model, "--format", form, "--output", tmp_path / "out")
    for gold in ((), ("--gold", "seg")):
        scores = json.loads(cli("evaluate", tmp_path / "out", "--model", model, "--json", *gold).out)
        assert [scores[task]["f1"] for task in ("srl", "sdp")] == [100, 100]
    assert scores["sdp"]["types"]["AGT"]["f1"] == scores["srl"]["types"]["A0"]["f1"] == 100
    # The model already agrees with this corpus, so any real step could only make it worse.
    rates = ("--set", "head_rate=1e-6", "--set", "learning_rate=1e-6", "--set", "whole_rate=1e-6")
    again = cli("train", "--from", model, "--train", tmp_path / "out", "--out", tmp_path / "new", "--epochs", 1, *rates)
    assert again.status == 0 and "roles F1" in again.out and "graphs F1" in again.out


def test_only_marked_predicates_and_roles_are_scored(nlp, tmp_path):
    records = [
        {"words": WORDS, "frames": frames}
        for frames in ([{"predicate": 3, "arguments": [[0, 1, "A0"], [1, 2, "A0"]]}], [])
    ]
    scores = ltptorch.evaluate(nlp, toy.write_jsonl(tmp_path / "some", records))["srl"]
    assert (scores["precision"], scores["recall"], scores["predicate_precision"]) == (100, 50, 50)


def test_people_see_both(model, nlp, cli):
    table = cli("predict", "--text", TEXT, "--model", model, "--format", "table").out
    assert "2:FEAT 4:LOC" in table and "购买  A0: 李华  ARGM-LOC: 在上海  A1: 电脑" in table
    page = nlp(TEXT)._repr_html_()
    assert all(f">{label}<title>" in page for *_, label in GRAPH) and "<title>agent</title>" in page
    assert 'data-type="A1"' in page


def test_pyltps_role_labeller_has_pyltps_shapes(model):
    (role,) = SementicRoleLabeller(str(model)).label(WORDS, ["n"] * 6, [(0, "HED")] * 6)
    assert role == (3, [("A0", (0, 0)), ("ARGM-LOC", (1, 2)), ("A1", (4, 4))])
    assert (role.index, role.arguments[1].name, role.arguments[1].range.end) == (3, "ARGM-LOC", 2)


def test_new_roles_and_labels_change_no_answer_until_they_are_learned(model):
    nlp, new = (
        ltptorch.load(model),
        {
            "words": WORDS,
            "graph": [[1, 0, "Root"], [2, 1, "NEW"]],
            "frames": [{"predicate": 3, "arguments": [[0, 2, "NEW"]]}],
        },
    )
    before = nlp(TEXT).to_dict()
    nlp.extend([new])
    assert nlp(TEXT).to_dict() == before
    assert nlp.loss([new], ["srl", "sdp"]) > 1


def test_the_fast_model_names_large_and_trains_on_the_rest(base, corpus, tmp_path, cli):
    with pytest.raises(LtpTorchError, match=r"'srl'.*large"):
        base(TEXT, ["srl"])
    result = cli("train", "--train", corpus, "--out", tmp_path, "--epochs", 1)
    assert (result.status, "sdp is left out" in result.err) == (0, True)


@pytest.mark.slow
def test_every_label_of_large_is_in_its_tag_set(large):
    known = {"pos": TAGS, "ner": ENTITY_TYPES, "dep": RELATIONS, "srl": ROLES, "sdp": GRAPH_LABELS}
    assert not [
        (task, label) for task in known for label in getattr(large, task).shown_labels if label not in known[task]
    ]
