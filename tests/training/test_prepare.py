"""The examples that a fine-tune learns from."""

import pytest

import ltptorch
from ltptorch.corpora.read import corpus_from
from ltptorch.pipeline import stages_of
from ltptorch.training.prepare import examples
from ltptorch.training.prepare.dev_set import dev_sets
from tests import toy

THING = {"text": "李华在上海购买电脑。", "label": [[7, 9, "THING"]]}


@pytest.fixture
def prepared(toy_model):
    def prepare(records, tasks=("ner",), **options):
        corpus = corpus_from(records, None, False, None).examples
        found = examples.prepare(corpus, tasks, stages_of(ltptorch.load(toy_model)), 100, **options)
        return [each for each in found if not each.is_rehearsal], [each for each in found if each.is_rehearsal]

    return prepare


def types(found):
    return {kind for example in found for *_, kind in example.entities}


def test_old_types_fill_the_corpus_and_are_rehearsed_unless_they_are_dropped(prepared):
    (own,), general = prepared([THING])
    assert own.entities == [(0, 2, "Nh"), (3, 5, "Ns"), (7, 9, "THING")]
    assert (own.repeats, len(general) >= 100, types(general)) == (10, True, {"Nh", "Ns"})
    (own,), general = prepared([THING], keep_types=False)
    assert (own.entities, types(general)) == ([(7, 9, "THING")], set())


def test_a_large_corpus_rehearses_only_the_types_that_it_lacks(prepared, monkeypatch):
    monkeypatch.setattr(examples, "_SMALL_CORPUS", 0)
    monkeypatch.setattr(examples, "_LARGE_CORPUS", 5)
    _, general = prepared([THING | {"label": [[0, 2, "Nh"]]}])
    assert (types(general), {each.known_types for each in general}) == ({"Ns"}, {frozenset({"Ns"})})
    assert prepared([THING | {"label": [[0, 2, "Nh"], [3, 5, "Ns"]]}])[1] == []


@pytest.mark.parametrize(("names", "rehearsed"), [(3, {"Nh", "Ns"}), (12, {"Ns"})])
def test_a_type_that_the_corpus_renames_is_not_rehearsed_against_it(prepared, names, rehearsed):
    people = [surname + given for given in "华伟静" for surname in "李张陈刘"][:names]
    _, general = prepared([{"text": f"{name}在上海看书。", "label": [[0, 2, "PER"]]} for name in people])
    assert types(general) == rehearsed


def test_a_new_tag_set_is_not_rehearsed(prepared):
    (sentence,) = toy.sentences(1)
    assert prepared([sentence], ["pos"])[1] != []
    assert prepared([sentence | {"pos": [tag.upper() for tag in sentence["pos"]]}], ["pos"])[1] == []


def test_a_carried_task_learns_only_the_models_own_answers(prepared):
    own, general = prepared(toy.sentences(8), ["pos"], carried=["dep"])
    assert all("dep" in each.untaught for each in own)
    on_corpus = [each for each in general if each.text in toy.texts(8)]
    assert [(each.heads is not None, "pos" in each.untaught) for each in on_corpus] == [(True, True)] * 2


def test_a_text_is_held_out_once_however_often_it_occurs():
    corpus = corpus_from(toy.sentences(60) * 3, None, False, None).examples
    dev = dev_sets(corpus, [], ["seg", "pos"], 0)
    assert dev["seg"] == dev["pos"]
    assert len(dev["seg"].examples) == len(dev["seg"].held_out_texts) == len(set(toy.texts(60))) // 4
