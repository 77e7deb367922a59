"""The HMM tagger, the CWSP segmenter and the Nivre-SVM parser."""

import random

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.models.parser.nivre import LEFT, RIGHT
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.training.learners.baselines.cwsp import FEATURE_SETS, CwspTuning, cwsp_learner
from ltptorch.training.learners.baselines.hmm import HmmLearner, HmmTuning
from ltptorch.training.learners.baselines.nivre_svm import oracle
from ltptorch.training.learners.learner import seeded_epoch
from tests import toy
from tests.conftest import BACKENDS, train_toy


def trained(learner):
    list(seeded_epoch(learner, 1, 1, 0))
    return learner.model()


def hmm(lines, **tuning):
    rows = ([token.split("/") for token in line.split()] for line in lines)
    examples = [Example.of_words([word for word, _ in row], pos=[tag for _, tag in row]) for row in rows]
    return trained(HmmLearner(examples, HmmTuning(**tuning), torch.device("cpu")))


@pytest.mark.parametrize(("pairs_by", "v_to_n"), [("previous", 2 / 3), ("following", 2 / 4), ("all", 2 / 4)])
@pytest.mark.parametrize(("words_by", "as_n", "as_v"), [("tag", 1 / 4, 2 / 3), ("word", 1 / 3, 2 / 3)])
def test_the_hmm_has_the_probabilities_of_a_worked_example(pairs_by, v_to_n, words_by, as_n, as_v):
    # n occurs 4 times and v 3. Of the 4 pairs, 2 are "v n". 研究 is n once and v twice.
    lines = ["学生/n 研究/v 历史/n", "研究/v 历史/n", "研究/n 开始/v"]
    model = hmm(lines, pairs_by=pairs_by, words_by=words_by, smoothing=1e-9)
    emissions, transitions = (
        each.detach().exp() for each in model(model.inputs(model.sequences(Batch.of_words([["研究", "研究"]]))))
    )

    assert model.labels == ("n", "v")
    assert transitions[1, 0] == pytest.approx(v_to_n, abs=1e-4)
    assert emissions[1].tolist() == pytest.approx([as_n, as_v], abs=1e-4)
    # Two sentences start with n, and one with v.
    starts = [2 / 4, 1 / 3] if pairs_by == "following" else [2 / 3, 1 / 3]
    assert (emissions[0] / emissions[1]).tolist() == pytest.approx(starts, abs=1e-4)


@pytest.mark.parametrize("pairs_by", ["previous", "following", "all"])
def test_a_tag_seen_once_attracts_nothing(pairs_by):
    lines = [" ".join(map("{}/{}".format, each["words"], each["pos"])) for each in toy.sentences(50)]
    model = hmm([*lines, "李华/nh 在/p 北京/ns 看/slip 书/n 。/wp"], pairs_by=pairs_by)
    nlp = ltptorch.Pipeline({"pos": model})
    for verb in ("看", "阅读"):
        assert nlp({"words": ["李华", "在", "北京", verb, "书", "。"]}).pos[3] == "v"


def test_cwsp_counts_its_transitions():
    model = trained(
        cwsp_learner([Example.of_words(["哈尔滨", "的", "冬天", "很", "冷"])] * 99, CwspTuning(), torch.device("cpu"))
    )
    #            B    I    E    S
    expected = [[0.0, 0.5, 0.5, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0], [0.5, 0.0, 0.0, 0.5]]
    np.testing.assert_allclose(model.transitions.detach().exp(), expected, atol=1e-3)


def rebuilt(heads, rule):
    made = [0] * len(heads)
    steps = list(oracle(heads, rule))
    assert len(steps) <= 2 * len(heads)
    for stack, front, _, action in steps:
        if action == LEFT:
            made[stack[-1] - 1] = front
        elif action == RIGHT:
            made[front - 1] = stack[-1]
    return made


@given(st.integers(0, 2**31), st.integers(1, 25))
def test_the_extended_oracle_rebuilds_every_projective_tree(seed, size):
    heads = toy.random_tree(random.Random(seed), size)
    assert rebuilt(heads, "extended") == heads


@pytest.mark.parametrize(("rule", "heads"), [("plain", [0, 1, 4, 2]), ("published", [0, 1, 2, 3, 1])])
def test_the_other_oracles_lose_arcs(rule, heads):
    assert rebuilt(heads, rule) != heads == rebuilt(heads, "extended")


@pytest.mark.parametrize(
    ("arch", "layer", "setting"),
    [("hmm", "pos", "words_by=tag"), ("nivre-svm", "heads", "degree=2")]
    + [("cwsp", "words", f"feature_set={name}") for name in FEATURE_SETS],
)
def test_each_is_a_stage_of_an_ordinary_pipeline(toy_corpus, toy_model, arch, layer, setting):
    out = train_toy(
        toy_corpus, f"{arch}-{setting}", "--arch", arch, "--set", setting, "--from", str(toy_model), "--epochs", "5"
    )
    assert list(out.rglob("events.out.*"))
    for backend in BACKENDS:
        docs = list(ltptorch.load(out, backend=backend).pipe([*toy.texts(10, seed=7), "这句话它从来没有见过"]))
        assert [getattr(doc.sentences[0], layer) for doc in docs[:10]] == [
            each[layer] for each in toy.sentences(10, seed=7)
        ]
        assert docs[-1].sentences[0].heads.count(0) == 1
        assert (docs[0].sentences[0].deprels is None) == (arch == "nivre-svm")
