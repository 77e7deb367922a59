"""``compat.ltp``: the shapes of LTP 4's interface."""

import pytest
import torch

from ltptorch import LtpTorchError
from ltptorch.compat.ltp import LTP, StnSplit

TEXT, WORDS = "李华在北京看书。", ["李华", "在", "北京", "看", "书", "。"]


def test_results_are_read_by_name_position_or_attribute(toy_model):
    ltp = LTP(toy_model).to("cpu")
    out = ltp.pipeline([TEXT, ""], tasks=["ner", "cws", "dep"])
    assert list(out) == ["cws", "ner", "dep"]
    assert out.cws == out["cws"] == out[0] == [WORDS, []]
    assert (out.pos, out.ner) == (None, [[("Nh", "李华", 0, 0), ("Ns", "北京", 2, 2)], []])
    assert out.dep[0] == {"head": [4, 4, 2, 0, 4, 4], "label": ["SBV", "ADV", "POB", "HED", "VOB", "WP"]}
    assert ltp([TEXT, ""], ["cws", "ner", "dep"], return_dict=False) == out.to_tuple()


def test_one_sentence_in_gives_one_out_and_is_never_split(toy_model):
    ltp = LTP(toy_model)
    assert ltp.pipeline(TEXT * 2, tasks=["cws"]).cws == WORDS * 2
    assert ltp.pipeline(WORDS, tasks=["pos"]).pos == ["nh", "p", "ns", "v", "n", "wp"]
    assert ltp.pipeline([WORDS], tasks=["ner"], raw_format=True).ner == [["S-Nh", "O", "S-Ns", "O", "O", "O"]]
    with pytest.raises(ValueError, match="This model has"):
        ltp.pipeline([TEXT], tasks=["cws", "srl"])
    ltp.add_words("在北京", freq=2)
    assert ltp.pipeline(TEXT, tasks=["cws"]).cws == ["李华", "在北京", "看", "书", "。"]


@pytest.mark.slow
def test_legacy_models_take_tags_and_give_entities_as_pairs(shared):
    ltp, words = LTP(shared / "peers/ltp4-legacy"), ["我", "在", "北京"]
    assert list(ltp.pipeline(TEXT)) == ["cws", "pos", "ner"]
    assert ltp.pipeline([words], [["r", "p", "ns"]], tasks=["ner"], parallelism=False).ner == [[("Ns", "北京")]]


def test_sentences_are_split():
    assert StnSplit().split("汤姆生病了。他去了医院。") == ["汤姆生病了。", "他去了医院。"]
    assert StnSplit().batch_split(["好。走！", "", "来"]) == ["好。", "走！", "来"]


@pytest.mark.slow
def test_the_default_is_large_with_one_notice(large, caplog):
    ltp, _ = LTP(), LTP("LTP/tiny")
    assert caplog.text.count('"large"') == 1
    out = ltp.pipeline("我们吃了苹果。")
    assert list(out) == ["cws", "pos", "ner", "srl", "dep", "sdp", "sdpg"]
    assert out.srl == [{"index": 1, "predicate": "吃", "arguments": [("A0", "我们", 0, 0), ("A1", "苹果", 3, 3)]}]
    assert set(zip(range(1, 6), out.sdp["head"], out.sdp["label"])) <= set(out.sdpg)
    assert ltp.pipeline(out.cws, tasks=["srl"], raw_format=True).srl[1] == ["B-A0", "O", "O", "B-A1", "O"]


@pytest.mark.parametrize(
    ("switch", "value", "text", "sentences"),
    [
        ("use_en", False, "Go now! It is late. 好。走", ["Go now! It is late. 好。", "走"]),
        ("use_zh", False, "好。走！Go now! It is\nlate", ["好。走！Go now!", "It is", "late"]),
        ("bracket_as_entity", False, "他读《好！走》。", ["他读《好！", "走》。"]),
        ("zh_quote_as_entity", True, "他说：“好。走吧。”我笑了。", ["他说：“好。走吧。”", "我笑了。"]),
        ("en_quote_as_entity", True, '他说："好。走吧。"我笑了。', ['他说："好。走吧。"', "我笑了。"]),
    ],
)
def test_each_of_the_splitters_switches_is_heeded(switch, value, text, sentences):
    splitter = StnSplit()
    assert splitter.split(text) != sentences
    setattr(splitter, switch, value)
    assert splitter.split(text) == sentences
    with pytest.raises(AttributeError):
        splitter.use_fr = False


def test_a_model_tells_its_device_version_and_tasks(toy_model):
    ltp = LTP(toy_model)
    assert (ltp.device, ltp.version, ltp.supported_tasks) == (torch.device("cpu"), "4.2", {"cws", "pos", "ner", "dep"})


@pytest.mark.parametrize(
    "files", [{"pytorch_model.bin": "", "config.json": "{}"}, {"config.json": '"ltp_core.models"'}]
)
def test_a_folder_with_a_neural_model_is_told_the_cause(tmp_path, files):
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    with pytest.raises(LtpTorchError, match=r'neural model.*"large"'):
        LTP(tmp_path)


@pytest.mark.parametrize("name", ["LTP/legacy", "LTP/small"])
def test_the_hubs_options_reach_every_download(name, monkeypatch, tmp_path):
    calls = []

    def refuse(repository, **options):
        calls.append(options)
        raise OSError("not in the cache")

    monkeypatch.setattr("huggingface_hub.snapshot_download", refuse)
    monkeypatch.delenv("LTPTORCH_ENCODER", raising=False)
    given = {"local_files_only": True, "cache_dir": tmp_path, "token": "made-up"}
    with pytest.raises(LtpTorchError, match="could not be fetched"):
        LTP(name, revision="v1", **given).pipeline("好")
    assert calls and all(given.items() <= options.items() for options in calls)
    assert (calls[0]["revision"] == "v1") == (name == "LTP/legacy")
