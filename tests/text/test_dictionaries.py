"""Soft entries, entities of any type, and removing entries."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.text import dictionary
from ltptorch.text.listed_words import best_disjoint
from tests.conftest import saved


def test_a_soft_entry_joins_words_and_yields_where_the_model_is_sure():
    nlp = ltptorch.load(soft_words=["美的", "蓝色雨伞"])
    assert nlp("这是完美的计划。").words[-4:] == ["完美", "的", "计划", "。"]
    assert "蓝色雨伞" in nlp("他买了蓝色雨伞。").words
    nlp.add_words(["美的"])
    assert "美的" in nlp("这是完美的计划。").words
    nlp.remove_words(["美的", "蓝色雨伞", "从未加入"])
    assert nlp("完美的蓝色雨伞").words == ["完美", "的", "蓝色", "雨伞"]


@pytest.mark.parametrize("model", ["toy_model", "toy_heads", "toy_ltp_files"])
def test_listed_entities_have_any_type_and_forced_names_lie_in_an_entity(request, model):
    nlp = ltptorch.load(
        request.getfixturevalue(model), user_words=[("历史书", "ni")], user_entities=[("新的电脑", "BRAND")]
    )
    entities = nlp("李华在上海购买新的电脑和历史书。").entities
    assert ("新的电脑", "BRAND", 7, 11) in entities
    assert any(start <= 12 and end >= 15 for _, _, start, end in entities)
    assert all(left.end <= right.start for left, right in itertools.pairwise(entities))


def test_dictionary_options_may_be_repeated_and_follow_encoding(cli, tmp_path):
    first, second, names = (
        saved(tmp_path / name, text, "gbk")
        for name, text in (("a", "蓝色雨伞"), ("b", "红色帽子"), ("c", "花西子\tBRAND"))
    )
    options = "--user-words", first, "--user-words", second, "--user-entities", names, "--encoding", "gbk"
    (sentence,) = json.loads(cli("predict", "--text", "蓝色雨伞和红色帽子不是花西子的", *options).out)["sentences"]
    assert sentence["words"][:3] == ["蓝色雨伞", "和", "红色帽子"]
    assert sentence["entities"] == [{"text": "花西子", "type": "BRAND", "start": 11, "end": 14}]


def test_adding_words_one_by_one_builds_the_table_once(monkeypatch):
    built, build, nlp = [], dictionary.prefix_table, ltptorch.load()
    monkeypatch.setattr(dictionary, "prefix_table", lambda *arguments: built.append(1) or build(*arguments))
    for number in range(3000):
        nlp.add_words([f"第{number}号词"])
    assert (nlp("第2999号词").words, len(built)) == (["第2999号词"], 1)


@given(matches=st.lists(st.tuples(st.integers(0, 6), st.integers(1, 3), st.integers(-2, 4)), min_size=1, max_size=6))
def test_no_set_of_disjoint_matches_gains_more_than_the_chosen(matches):
    firsts, sizes, gains = map(np.array, zip(*sorted(matches)))

    def are_disjoint(chosen):
        return (firsts[chosen][1:] >= (firsts + sizes)[chosen][:-1]).all()

    chosen = best_disjoint(np.searchsorted(firsts, firsts + sizes), gains.astype(float))
    every_set = map(np.array, itertools.product([False, True], repeat=len(matches)))
    assert are_disjoint(chosen)
    assert gains[chosen].sum() == max(gains[each].sum() for each in every_set if are_disjoint(each))
