import copy
import random
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.decode.transitions.network import Network
from ltptorch.decode.transitions.oracle import NO_ACTIONS, projective, replay
from ltptorch.decode.transitions.parse_cpu import CpuParser
from ltptorch.models.parser.parser import Parser
from ltptorch.native.transfer import download
from ltptorch.tasks.example import Example
from ltptorch.text.batch import RunOptions
from ltptorch.text.spans import offsets_of
from tests import toy
from tests.toy import is_projective_tree, random_tree

SEEDS = st.integers(0, 2**31)


@pytest.fixture(scope="module")
def parser(toy_ltp_files):
    """Random weights make wild trees. In float64, no two ways of summing disagree on the best action."""
    stage = ltptorch.load(toy_ltp_files / "parser.model", exact=True).dep
    torch.manual_seed(0)
    for parameter in stage.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    return stage


def compiled(parser):
    """One for all the examples, so that its cache fills as they go."""
    return parser.from_weights("test", lambda: parser.compiled_for_cpu(exact=True))


def random_input(parser, lengths, seed):
    rng, size = np.random.default_rng(seed), sum(lengths)
    words, tags = (
        rng.integers(1, len(names) + 1, size).astype(np.int32) for names in (parser.vocabulary, parser.settings.tags)
    )
    return words, tags, offsets_of(lengths)


def in_tensors(parser, words, tags, bounds):
    with torch.no_grad():
        entries = (torch.from_numpy(each).long() for each in (words, tags))
        return parser.parse(*entries, bounds, RunOptions(exact=True, confidence=True))


@given(lengths=st.lists(st.integers(0, 40), min_size=1, max_size=12), seed=SEEDS)
@pytest.mark.slow
def test_cached_uncached_and_tensor_parsers_agree_on_projective_trees(parser, lengths, seed):
    inputs = random_input(parser, lengths, seed)
    network = Network(*map(download, (*parser.parameters(), parser.stale_keys, parser.stale_rows)))

    cached, actions, probabilities = compiled(parser)(*inputs, confidence=True)
    uncached = CpuParser(parser.wiring, network, cache_bytes=seed % 2 << 16)(*inputs)[0]
    lock_step = in_tensors(parser, *inputs)

    assert cached.tolist() == uncached.tolist() == lock_step.tree.tolist()
    assert actions.tolist() == lock_step.actions.tolist()
    np.testing.assert_allclose(probabilities, lock_step.probabilities, atol=0.01)
    for heads, relations in zip(*(np.split(layer, inputs[2][1:-1]) for layer in cached)):
        assert len(heads) == 0 or is_projective_tree(heads.tolist())
        assert ((heads == 0) == (relations == parser.wiring.roots.relation)).all()


@given(length=st.integers(2, 12), seed=SEEDS)
@pytest.mark.slow
def test_forward_is_the_plain_network_and_prefers_what_the_parser_does(parser, length, seed):
    words, tags, bounds = random_input(parser, [length], seed)
    (heads, relations), actions, _ = compiled(parser)(words, tags, bounds)
    wiring = parser.wiring
    entries, good, legal = replay(words, tags, heads, relations, bounds, actions, *wiring.roots, len(parser.labels))
    objects = np.concatenate(
        [wiring.objects[first + column, :count] for (_, count, first, _), column in zip(wiring.groups, entries.T)], 1
    )
    plain = (
        parser.embeddings[objects].flatten(1) @ parser.hidden_weight.flatten(0, 1) + parser.hidden_bias
    ) ** 3 @ parser.output_weight.T

    scores = parser(entries)

    torch.testing.assert_close(scores, plain)
    torch.testing.assert_close(
        *(torch.autograd.grad(each.square().sum(), list(parser.parameters())) for each in (scores, plain))
    )
    assert good[range(len(good)), np.where(legal, download(scores), -np.inf).argmax(1)].all()


@given(size=st.integers(2, 8), seed=SEEDS)
def test_the_oracle_names_just_the_actions_that_lose_no_more_arcs(size, seed):
    rng = random.Random(seed)
    gold = [None, *random_tree(rng, size)]

    def successors(stack, front):
        """Actions 3 and 4 are the arcs of relation 1, and action 2 is the root's."""
        moves = {0: (0, (*stack, front), front + 1)} if front <= size else {}
        if len(stack) > 2:
            moves[3] = (gold[stack[-2]] == stack[-1], (*stack[:-2], stack[-1]), front)
            moves[4] = (gold[stack[-1]] == stack[-2], stack[:-1], front)
        elif len(stack) == 2 and front > size:
            moves[2] = (gold[stack[1]] == 0, stack[:1], front)
        return moves

    @cache
    def best(stack, front):
        return max((gain + best(*state) for gain, *state in successors(stack, front).values()), default=0)

    state, actions, expected = ((0,), 1), [], []
    while moves := successors(*state):
        if len(state[0]) > 2:
            expected.append({action for action, (gain, *after) in moves.items() if gain + best(*after) == best(*state)})
        actions.append(rng.choice(list(moves)))
        state = moves[actions[-1]][1:]
    ones = np.ones(size, np.int32)

    good = replay(
        ones, ones, np.array(gold[1:], np.int32), ones, np.array([0, size]), np.array(actions, np.int32), 1, 1, 0, 2
    )[1]

    assert [set(np.flatnonzero(row)) for row in good] == expected
    assert (
        replay(ones, ones, np.array(gold[1:], np.int32), ones, np.array([0, size]), NO_ACTIONS, 1, 1, 0, 2)[1]
        .any(1)
        .all()
    )


@given(size=st.integers(1, 9), seed=SEEDS)
def test_lifting_makes_any_tree_projective_and_leaves_projective_ones(size, seed):
    rng = random.Random(seed)
    order, heads = rng.sample(range(1, size + 1), size), [0] * size
    for index, word in enumerate(order[1:], 1):
        heads[word - 1] = rng.choice(order[:index])

    assert is_projective_tree(projective(heads))
    assert (projective(heads) == heads) == is_projective_tree(heads)


def test_a_decision_that_rounding_could_change_is_made_from_the_weights(parser):
    """All actions score nearly alike here, far closer than 16-bit rows or float32 could tell apart."""
    close = copy.deepcopy(parser)
    close.output_weight.data = close.output_weight.data[0] + 1e-7 * close.output_weight.data
    words, tags, bounds = random_input(close, [12, 30], seed=1)
    expected = in_tensors(close, words, tags, bounds).tree
    assert close.compiled_for_cpu(exact=True)(words, tags, bounds)[0].tolist() == expected.tolist()


def test_more_sentences_than_go_in_lock_step_are_parsed_as_they_are_alone(parser):
    words, tags, bounds = random_input(parser, [0, 1, 3, 7] * 150, seed=2)
    alone = [
        compiled(parser)(words[start:end], tags[start:end], np.array([0, end - start]))[0]
        for start, end in pairwise(bounds)
    ]
    assert compiled(parser)(words, tags, bounds)[0].tolist() == np.hstack(alone).tolist()


def trees_of(*sentences):
    return [Example.of_words(words, pos=["nh", "v"], heads=[2, 0], deprels=["SBV", "HED"]) for words in sentences * 2]


def test_a_saved_parser_holds_no_text_of_its_corpus_and_still_knows_its_words(tmp_path):
    examples = trees_of(["鑫淼", "住院"], ["鑫磊", "出院"])
    stage = Parser.create(examples)
    stage.extend(examples)
    ltptorch.Pipeline({"dep": stage}).save(tmp_path)

    saved = b"".join(path.read_bytes() for path in tmp_path.glob("*"))

    assert not [word for word in ("鑫淼", "住院", "$unk院") if word.encode() in saved]
    assert (tmp_path / "config.json").read_bytes().isascii()
    assert ltptorch.load(tmp_path).dep.embeddings_of(["鑫淼", "王五", "住院"])[0] == ["鑫淼", "住院"]


def test_a_parser_that_listed_its_words_is_saved_without_them_and_gives_the_same_trees(tmp_path):
    old, texts = ltptorch.load(Path(__file__).parent.parent / "checkpoints/v1-full-compact"), toy.texts(20)
    old.save(tmp_path)
    new = ltptorch.load(tmp_path)
    assert len(new.dep.words) == 0 < len(new.dep.embeddings_of(toy.sentences(1)[0]["words"])[0])
    assert [doc.to_dict() for doc in new.pipe(texts)] == [doc.to_dict() for doc in old.pipe(texts)]


def test_new_words_leave_the_old_ones_as_they_were_and_can_be_cut_again():
    first, second = trees_of(["张三", "住院"], ["张四", "出院"]), trees_of(["李五", "回家"], ["李六", "搬家"])
    stage = Parser.create(first)
    stage.extend(first)

    def objects_of_the_first_word(parser):
        return parser.embeddings[parser.wiring.objects[1]].tolist()

    before = objects_of_the_first_word(stage)
    stage.extend(second)
    fewer = stage.with_fewer_words(4)
    fewer.check()

    assert objects_of_the_first_word(stage) == objects_of_the_first_word(fewer) == before
    assert stage.embeddings_of(["张三", "李五"])[0] == ["张三", "李五"]
    assert fewer.embeddings_of(["张三", "李五", "$unk家"])[0] == ["张三", "$unk家"]
