"""The registered tokenizer, and ``to_spacy``."""

import pickle

import pytest
import spacy

import ltptorch
import ltptorch.compat.spacy  # An installed package needs no import, but a clone has no entry points.
from ltptorch.render.spacy_doc import to_spacy
from tests.render.analysed import VISIT, analysed

TEXT = "王小明在北京研究音乐。 李华在上海\n看书。"


def blank(model, **settings):
    return spacy.blank(
        "zh", config={"nlp": {"tokenizer": {"@tokenizers": "ltptorch", "model": str(model), **settings}}}
    )


def layers(doc):
    return [(token.text, token.tag_, token.dep_, token.head.i, token.ent_type_) for token in doc]


def test_the_tokenizer_gives_every_layer_in_the_pipelines_vocabulary(toy_model):
    nlp, ours = blank(toy_model), ltptorch.load(toy_model)(TEXT)
    nlp.add_pipe("entity_ruler").add_patterns([{"label": "ART", "pattern": [{"TEXT": "音乐"}]}])
    doc = nlp(TEXT)
    tokens = [token for token in doc if not token.is_space]
    assert (doc.text, doc.vocab) == (TEXT, nlp.vocab)
    assert [(token.text, token.tag_) for token in tokens] == list(zip(ours.words, ours.pos))
    assert [token.dep_ for token in tokens] == [name for sentence in ours.sentences for name in sentence.deprels]
    assert {(each.text, each.label_) for each in doc.ents} == {("音乐", "ART"), *(each[:2] for each in ours.entities)}


def test_a_pipeline_is_saved_loaded_and_pickled(toy_model, tmp_path):
    nlp = blank(toy_model, tasks=["pos"])
    nlp.to_disk(tmp_path)
    assert layers(spacy.load(tmp_path)(TEXT)) == layers(pickle.loads(pickle.dumps(nlp))(TEXT)) == layers(nlp(TEXT))
    assert [doc.has_annotation("DEP") for doc in nlp.pipe([TEXT])] == [False]
    assert [nlp(text).text for text in ("", " \n")] == ["", " \n"]


def test_a_word_is_cut_where_a_name_lies_inside_it():
    nlp = spacy.blank("zh")
    doc = to_spacy(analysed(VISIT), nlp.vocab)
    assert [(token.text, token.tag_, token.dep_, token.head.text) for token in doc] == [
        ("他", "r", "SBV", "访"),
        ("访", "v", "HED", "访"),
        ("华", "ns", "dep", "访"),
        ("谈", "v", "COO", "访"),
        ("中", "ns", "ATT", "合拍"),
        ("美", "ns", "dep", "中"),
        ("合拍", "v", "ATT", "熊猫"),
        ("功夫", "n", "ATT", "熊猫"),
        ("熊猫", "n", "VOB", "谈"),
    ]
    assert [(each.text, each.label_, each.start_char, each.end_char) for each in doc.ents] == analysed(VISIT).entities
    assert doc.vocab is nlp.vocab


def test_a_pipeline_given_for_its_vocabulary_is_told_so():
    with pytest.raises(ltptorch.LtpTorchError, match=r"nlp\.vocab"):
        to_spacy(analysed(VISIT), spacy.blank("zh"))
