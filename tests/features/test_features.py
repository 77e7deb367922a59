"""Hashed features, against features spelled out as strings."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from ltptorch.features.emit import Emitter
from ltptorch.features.keys import make_keys
from ltptorch.features.segmenter_emit import emit_segmenter
from ltptorch.features.templates import LTP3, LTP4
from ltptorch.models.chain.stages import hashed_chain
from ltptorch.models.chain.words import BOUNDARY_LABELS
from ltptorch.native.hash_table import BASE, MAX_VALUE, build, hash_string
from ltptorch.native.transfer import download
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans
from ltptorch.text.units import find_units
from ltptorch.training.learners.chain.feature_sets import TAGGER, chain_settings

SENTENCES = st.lists(st.lists(st.text("中国人-a1\0", min_size=1, max_size=4), max_size=70), min_size=1, max_size=4)


def as_given(sentences):
    batch = Batch.of_words(sentences)
    return Sequences(batch, batch.words)


@given(st.text(st.characters()), st.text(st.characters()))
def test_hashes_compose_and_agree_between_python_and_kernels(left, right):
    hashes = Spans.of([left, right, left + right]).hashes()
    assert tuple(hashes[:, 2]) == hash_string(left + right)
    assert (hashes[0, :1] * hashes[1, 1] + hashes[0, 1])[0] == hashes[0, 2]


@given(st.lists(st.text(st.characters()), max_size=5))
def test_strings_survive_the_flat_form(strings):
    assert Spans.of(strings).strings() == strings


@pytest.mark.parametrize("shift", [0, 20, 40, 52])
def test_the_table_tells_apart_keys_that_differ_in_a_few_bits(shift):
    keys, values = (np.arange(1, 500) << shift) + 49, np.arange(1, 500)
    assert sorted(slot & MAX_VALUE for slot in build(keys, values).tolist() if slot) == values.tolist()


@given(SENTENCES)
def test_ltp3_keys_are_the_hashes_of_ltps_feature_strings(sentences):
    tagger = hashed_chain("pos", dialect="ltp3", labels=("n",), templates=tuple(LTP3["pos"]))
    expected = []
    for sentence in sentences:
        words = [
            "_bos_",
            "_bos_",
            *(word.translate({code: code + 0xFEE0 for code in range(33, 127)}) for word in sentence),
            "_eos_",
            "_eos_",
        ]
        for index in range(len(sentence)):
            a, b, word, d, e = words[index : index + 5]
            values = list(enumerate([a, b, word, d, e, f"{b}-{word}", f"{word}-{d}", f"{b}-{d}"]))
            values += [(8, word[:size] if len(word) >= size else None) for size in (1, 2, 3)]
            values += [(9, word[-size:] if len(word) >= size else None) for size in (1, 2, 3)]
            expected.append(
                [-1 if value is None else make_keys(table, hash_string(value)[0]) for table, value in values]
            )

    assert tagger.scorer.feature_keys(as_given(sentences)).tolist() == expected


@pytest.mark.parametrize(("dialect", "templates"), [("ltp3", LTP3["pos"]), ("ltp4", LTP4["pos"]), ("full", TAGGER)])
@given(sentences=SENTENCES, seed=st.integers(0, 99))
def test_compiled_emissions_equal_the_tensor_versions(dialect, templates, sentences, seed):
    torch.manual_seed(seed)
    tagger = hashed_chain("pos", dialect=dialect, labels=tuple("abc"), templates=tuple(templates))
    sequences = as_given(sentences)
    columns, keys = tagger.scorer.reader()(sequences), tagger.scorer.feature_keys(sequences).unique()
    tagger.scorer.set_keys(keys[(keys >= 0) & (torch.rand(len(keys)) < 0.7)])
    torch.nn.init.normal_(tagger.scorer.weight)
    if seed % 2:  # As a compact checkpoint has them.
        tagger.scorer.weight.data = (8 * tagger.scorer.weight.data).round() * 0.037

    emitted = Emitter(
        tagger.scorer.templates, download(tagger.scorer.keys), download(tagger.scorer.weight), np.float32, None
    )(*columns[:2])

    np.testing.assert_array_equal(emitted[:, :3], download(tagger(tagger.inputs(sequences)).emissions))


@given(
    st.lists(st.text("甲乙丙", max_size=12), min_size=1, max_size=3),
    st.sets(st.text("甲乙丙", min_size=1, max_size=6), max_size=12),
)
def test_lexicon_states_are_the_longest_matches(texts, words):
    segmenter = hashed_chain("seg", dialect="ltp3", labels=BOUNDARY_LABELS, templates=("begin[0] end[0] inside[0]",))
    segmenter.scorer.add_words(dict.fromkeys(words, 1))
    expected = []
    for text in texts:
        matches = [
            (start, start + len(word) - 1)
            for word in words
            for start in range(len(text))
            if len(word) <= 5 and text.startswith(word, start)
        ]
        for index in range(len(text)):
            roles = (
                [last - first + 1 for first, last in matches if first == index],
                [last - first + 1 for first, last in matches if last == index],
                [last - first + 1 for first, last in matches if first < index < last],
            )
            expected.append([hash_string(str(max(lengths, default=0)))[0] for lengths in roles])

    columns = segmenter.scorer.reader()(as_given(texts))

    assert columns.values[1:, 0, columns.places].T.tolist() == expected
    assert (columns.values[1:, 1, columns.places] == BASE).all()


@pytest.mark.filterwarnings("error")
def test_weights_of_very_different_sizes_stay_as_they_are():
    tagger = hashed_chain("pos", dialect="full", labels=("a", "b"), templates=("form[0]",))
    sequences, scorer = as_given([["好"]]), tagger.scorer
    weight = np.array([[1e-40, 9.0]], np.float32)
    emit = Emitter(scorer.templates, download(scorer.feature_keys(sequences))[0], weight, np.float32, None)
    assert emit(*scorer.reader()(sequences))[:, :2].tolist() == weight.tolist()


def test_a_token_sees_the_nearest_lexicon_words_on_both_sides():
    segmenter = hashed_chain("seg", dialect="full", labels=tuple(BOUNDARY_LABELS), templates=("earlier[0] later[0]",))
    segmenter.scorer.add_words({"北京": 1, "哈尔滨": 2})
    columns = segmenter.scorer.reader()(as_given(["从北京到哈尔滨去", "好"]))
    expected = ["000111120", "122200000"]  # One digit for each character.
    expected = [[hash_string(digit)[0] for digit in row] for row in expected]
    assert columns.values[1:, 0, columns.places].tolist() == expected


@given(
    texts=st.lists(st.text("甲乙丙…1a 𠀀😀", max_size=12) | st.text("甲乙丙", min_size=200), min_size=1, max_size=40),
    words=st.dictionaries(st.text("甲乙丙…", min_size=1, max_size=7), st.integers(1, 7), max_size=40),
    seed=st.integers(0, 99),
)
def test_the_default_segmenters_own_emit_equals_the_tensor_version(texts, words, seed):
    torch.manual_seed(seed)
    segmenter, batch = hashed_chain("seg", **chain_settings("seg", "full", BOUNDARY_LABELS)), Batch(texts)
    segmenter.scorer.add_words(words)
    units = find_units(batch.spans, batch.folded)[0]
    keys = segmenter.scorer.feature_keys(Sequences(batch, units)).unique()
    segmenter.scorer.set_keys(keys[torch.rand(len(keys)) < 0.8])
    torch.nn.init.normal_(segmenter.scorer.weight)

    emitted = emit_segmenter(*units, *segmenter.scorer.segmenter_tables())

    np.testing.assert_allclose(
        emitted, download(segmenter(segmenter.inputs(Sequences(batch, units))).emissions), atol=1e-5
    )
