"""Heads on a shared encoder: reading text, checkpoints, and all that lies downstream."""

import pickle
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import safetensors.torch
import torch
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.errors import LtpTorchError
from ltptorch.evaluation.metrics import headline
from ltptorch.models.encoder import pretrained
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.word_pieces import Windows, padded_widths, shared_widths
from ltptorch.text.spans import offsets_of
from tests import tiny_encoders, toy
from tests.conftest import ROOT, train_toy, unavailable
from tests.second_device import SecondDevice
from tests.text.test_text import TEXTS, assert_sound, has_one_root

BERT = "google-bert/bert-base-chinese"
TOY_TEXTS = toy.texts(30, seed=7)


def records(nlp, texts=TOY_TEXTS):
    return [doc.to_dict() for doc in nlp.pipe(texts)]


@pytest.fixture(scope="module")
def nlp(toy_heads):
    return ltptorch.load(toy_heads)


def test_one_pass_of_the_encoder_serves_all_four_tasks(toy_heads):
    nlp, passes = ltptorch.load(toy_heads), []
    assert len({id(stage.find(Encoder)) for stage in nlp.children()}) == 1
    nlp.seg.scorer.encoder.register_forward_hook(lambda module, inputs, vectors: passes.append(vectors.shape[:2]))
    (found,) = nlp("李华在上海购买电脑。").sentences
    assert passes == [(1, 12)]
    assert (found.words, found.pos) == (["李华", "在", "上海", "购买", "电脑", "。"], ["nh", "p", "ns", "v", "n", "wp"])
    assert (found.heads, [entity.type for entity in found.entities]) == ([4, 4, 2, 0, 4, 4], ["Nh", "Ns"])


@given(texts=st.lists(TEXTS, min_size=1, max_size=3))
@pytest.mark.slow
def test_random_unicode_is_analysed_soundly_and_alike_in_any_batch(nlp, texts):
    for text, doc in zip(texts, nlp.pipe(texts)):
        assert_sound(doc, text, is_tree=has_one_root)
        assert doc.to_dict() == nlp(text).to_dict()


@given(lengths=st.lists(st.integers(0, 200), min_size=1, max_size=4), size=st.integers(1, 40))
def test_every_piece_has_one_window_and_context_on_both_sides(lengths, size):
    bounds = offsets_of(lengths)
    windows, pieces = Windows.over(bounds, size), np.arange(bounds[-1])
    owners, sentences = (
        np.searchsorted(windows.own_starts, pieces, "right") - 1,
        np.repeat(np.arange(len(lengths)), lengths),
    )
    first, limit = bounds[sentences], bounds[sentences + 1]
    assert (windows.ends - windows.starts <= size).all()
    assert ((first <= windows.starts[owners]) & (windows.starts[owners] <= np.maximum(pieces - size // 8, first))).all()
    assert ((limit >= windows.ends[owners]) & (windows.ends[owners] >= np.minimum(pieces + 1 + size // 8, limit))).all()


@pytest.mark.parametrize("widths_of", [padded_widths, shared_widths])
def test_padding_is_at_most_a_tenth(widths_of):
    lengths = np.arange(3, 513)
    assert ((lengths <= widths_of(lengths)) & (lengths >= 0.9 * widths_of(lengths))).all()


def test_a_long_sentence_is_read_whole_or_refused_at_once(nlp, toy_heads):
    words = ["李华", "在", "上海", "看", " ", "书", "。", "好"] * 625
    assert len(nlp({"words": words}, ["pos", "ner"]).pos) == 5000
    assert has_one_root(nlp({"words": words[:300]}).sentences[0].heads)
    with pytest.raises(LtpTorchError, match=r"5,000 words is past.*1,000"):
        nlp({"words": words})
    docs = ltptorch.load(toy_heads, exact=True).pipe(["好", "好" * 1001], errors="keep")
    assert [doc.error is None for doc in docs] == [True, False]


def test_a_text_of_several_pieces_is_analysed_as_its_sentences_are(nlp, monkeypatch):
    monkeypatch.setattr("ltptorch.models.encoder.head._HOST_BATCH", 20)
    assert [each.heads for each in nlp("".join(TOY_TEXTS)).sentences] == [
        nlp(text).sentences[0].heads for text in TOY_TEXTS
    ]


def test_a_pass_that_runs_out_of_memory_is_halved(toy_heads, nlp):
    def small_device(module, inputs):
        if len(inputs[0]) > 2:
            raise torch.cuda.OutOfMemoryError

    cramped = ltptorch.load(toy_heads)
    cramped.seg.scorer.encoder.register_forward_pre_hook(small_device)
    assert records(cramped) == records(nlp)


def test_dictionaries_hold(toy_heads):
    doc = ltptorch.load(toy_heads, user_words=[("华在 上", "OWN")])("李华在 上海看书。")
    assert (doc.words[:2], doc.pos[1]) == (["李", "华在 上"], "OWN")


def test_pickles_threads_and_training_mode_change_no_answer(toy_heads, nlp):
    twin = pickle.loads(pickle.dumps(nlp)).train()
    assert twin.seg.scorer.encoder is twin.dep.encoder
    assert records(twin) == records(nlp)
    assert [doc.to_dict() for doc in ltptorch.load(toy_heads, threads=3).pipe(TOY_TEXTS, batch_size=40)] == records(nlp)


def test_inference_on_another_device_waits_once_a_stage(toy_heads, nlp):
    with SecondDevice() as device:
        there = ltptorch.load(toy_heads, "meta", threads=1)
        device.reset()
        found = records(there)
    assert (found, device.waits) == (records(nlp), 4)


@pytest.mark.parametrize("form", ["table", "jsonl", "heads", "ltp", "conllu", "html"])
def test_every_format_is_written_as_for_the_fast_model(toy_heads, toy_model, cli, form):
    written = [
        cli("predict", "--text", "李华在上海购买电脑。", "--model", model, "--format", form).out
        for model in (toy_heads, toy_model)
    ]
    assert written[0] == written[1] != ""


def test_a_checkpoint_holds_the_adapter_once_and_no_pretrained_weight(toy_heads, cli):
    (path,) = toy_heads.glob("encoder-????????.safetensors")
    assert all(".lora_" in name for name in safetensors.torch.load_file(path))
    assert re.search("(?s)format version 3.*biaffine-parser.*adapter of rank 4", cli("info", toy_heads).out)


def test_a_moved_or_changed_encoder_gets_one_message(toy_corpus, tmp_path, monkeypatch):
    # The user's cache may remember another test's copy of these weights.
    monkeypatch.setattr(pretrained, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    folder = tiny_encoders.bert(tmp_path / "bert")
    ltptorch.train(toy_corpus, tmp_path / "out", None, encoder=folder, tasks="seg", epochs=1, device="cpu")
    folder.rename(tmp_path / "moved")
    with pytest.raises(LtpTorchError, match=r"no such encoder folder.*LTPTORCH_ENCODER"):
        ltptorch.load(tmp_path / "out")("好")
    tiny_encoders.bert(folder, seed=1)
    with pytest.raises(LtpTorchError, match="not the weights"):
        ltptorch.load(tmp_path / "out")("好")
    monkeypatch.setenv("LTPTORCH_ENCODER", str(tmp_path / "moved"))
    assert ltptorch.load(tmp_path / "out")("好").words == ["好"]


def test_pickled_weights_are_refused(tiny_bert, tmp_path):
    shutil.copytree(tiny_bert, tmp_path, dirs_exist_ok=True)
    (tmp_path / "model.safetensors").rename(tmp_path / "pytorch_model.bin")
    with pytest.raises(LtpTorchError, match="Pickles are never loaded"):
        Encoder.pretrained(str(tmp_path), 4, 2)


def test_with_no_network_one_message_says_what_to_do(monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    with pytest.raises(LtpTorchError, match=r"could not be fetched.*LTPTORCH_ENCODER"):
        pretrained.find_encoder("nobody/nothing")


def test_a_missing_extra_names_its_install_command(toy_heads, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(LtpTorchError, match=r'pip install ".\[encoder\]"'):
        ltptorch.load(toy_heads)("好")


@pytest.mark.slow
def test_the_bundled_model_imports_neither_transformers_nor_peft():
    code = "import sys, ltptorch; ltptorch.load()('好'); print({'transformers', 'peft'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT).stdout == "set()\n"


@pytest.mark.slow
def test_sentencepiece_spends_no_piece_on_the_start_of_a_unit(toy_corpus, tmp_path):
    out = train_toy(
        toy_corpus,
        "xlm",
        "--encoder",
        str(tiny_encoders.xlm_roberta(tmp_path)),
        *tiny_encoders.QUICKLY,
        "--tasks",
        "seg",
    )
    nlp = ltptorch.load(out)
    assert np.diff(nlp.seg.scorer.encoder.pieces(["李", "在", "ab", "\ud800"])[1]).tolist() == [1, 1, 2, 1]
    assert nlp("李华在上海购买电脑。" * 9, "seg").words[:3] == ["李华", "在", "上海"]


@pytest.mark.slow
def test_chinese_bert_learns_a_type_and_reads_what_its_vocabulary_lacks(tmp_path):
    try:
        pretrained.find_encoder(BERT)
    except LtpTorchError:
        unavailable(f"needs {BERT} from the hub")
    nlp = ltptorch.train(
        toy.sentences(24), tmp_path, None, encoder=BERT, tasks="ner", epochs=2, set={"layers": 2}, device="cpu"
    )
    texts = ["王芳在南京学习数学。", "“OpenAI”——𠮷野家…… 见https://example.org/" + "a/" * 400]
    assert [entity[:2] for entity in nlp(texts[0]).entities] == [("王芳", "Nh"), ("南京", "Ns")]
    assert (
        nlp.ner.scorer.encoder.settings.special_pieces[3]
        not in nlp.ner.scorer.encoder.pieces(["“", "OpenAI", "——", "……"])[0]
    )
    assert records(nlp, texts + TOY_TEXTS)[:2] == [nlp(text).to_dict() for text in texts]


@pytest.mark.cuda
def test_an_encoder_of_berts_size_trains_and_runs_on_a_gpu(toy_corpus, tmp_path):
    folder = tiny_encoders.bert(tmp_path / "bert", **tiny_encoders.BERT_SIZES)
    nlp = ltptorch.train(toy_corpus, tmp_path / "out", None, encoder=folder, epochs=8, device="cuda")
    on_gpu, on_cpu = (
        ltptorch.evaluate(each, toy.sentences(50, seed=3)) for each in (nlp, ltptorch.load(tmp_path / "out"))
    )
    assert on_gpu["seg"]["f1"] > 90
    assert list(map(headline, on_gpu.values())) == pytest.approx(list(map(headline, on_cpu.values())), abs=2)
