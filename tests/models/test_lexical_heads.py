"""Heads that add a fast chain's scores to the encoder's."""

import pytest
import torch

import ltptorch
from ltptorch.models.encoder.heads import with_lexical_scores
from tests import toy

TEXTS = toy.texts(20, seed=3)


def answers(nlp):
    return [(doc.words, doc.pos) for doc in nlp.pipe(TEXTS, "pos")]


@pytest.fixture
def joined(toy_heads, toy_model):
    """The heads' own weights are zero, and their labels are in another order than the chains'."""
    nlp, fast = ltptorch.load(toy_heads), ltptorch.load(toy_model)
    for task in ("seg", "pos"):
        head = getattr(nlp, task)
        head.set_labels(head.labels[::-1])
        for weights in (head.scorer.weight, head.transitions):
            torch.nn.init.zeros_(weights)
        setattr(nlp, task, with_lexical_scores(head, getattr(fast, task)))
    return nlp


def test_with_no_scores_of_its_own_a_head_gives_the_chains_answers(joined, toy_model, tmp_path, second_device):
    expected = answers(ltptorch.load(toy_model))
    joined.save(tmp_path)
    assert answers(joined) == answers(ltptorch.load(tmp_path)) == answers(ltptorch.load(tmp_path, "meta")) == expected


def test_a_new_tag_changes_no_answer_until_it_is_learned_and_the_chain_stays_frozen(joined):
    before, weights = answers(joined), joined.pos.scorer.frozen.weight.clone()
    sentences = [{"words": ["李华", "在", "上海"], "pos": ["nh", "new", "ns"]}]
    joined.extend(sentences, tasks=["pos"])
    assert answers(joined) == before
    optimiser = torch.optim.Adam([joined.pos.scorer.tuned.weight, joined.pos.transitions], lr=0.1)
    for _ in range(30):
        optimiser.zero_grad()
        joined.loss(sentences, tasks=["pos"]).backward()
        optimiser.step()
    assert joined({"words": sentences[0]["words"]}, "pos").pos == ["nh", "new", "ns"]
    assert joined.pos.scorer.frozen.weight.grad is None and torch.equal(joined.pos.scorer.frozen.weight, weights)
