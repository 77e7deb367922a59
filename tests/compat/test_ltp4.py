"""``compat.ltp``: the shapes of LTP 4's interface."""

import pytest

from ltptorch.compat.ltp import LTP, StnSplit

TEXT, WORDS = "他叫汤姆。", ["他", "叫", "汤姆", "。"]


def test_results_are_read_by_name_position_or_attribute():
    ltp = LTP("base").to("cpu")
    out = ltp.pipeline([TEXT, ""], tasks=["ner", "cws", "dep"])
    assert list(out) == ["cws", "ner", "dep"]
    assert out.cws == out["cws"] == out[0] == [WORDS, []]
    assert (out.pos, out.ner) == (None, [[("Nh", "汤姆", 2, 2)], []])
    assert out.dep[0] == {"head": [2, 0, 2, 2], "label": ["SBV", "HED", "VOB", "WP"]}
    assert ltp([TEXT, ""], ["cws", "ner", "dep"], return_dict=False) == out.to_tuple()


def test_one_sentence_in_gives_one_out_and_is_never_split():
    ltp = LTP("base")
    assert ltp.pipeline(TEXT * 2, tasks=["cws"]).cws == WORDS * 2
    assert ltp.pipeline(WORDS, tasks=["pos"]).pos == ["r", "v", "nh", "wp"]
    assert ltp.pipeline([WORDS], tasks=["ner"], raw_format=True).ner == [["O", "O", "S-Nh", "O"]]
    with pytest.raises(ValueError, match="This model has"):
        ltp.pipeline([TEXT], tasks=["cws", "srl"])
    ltp.add_words("叫汤姆", freq=2)
    assert ltp.pipeline(TEXT, tasks=["cws"]).cws == ["他", "叫汤姆", "。"]


@pytest.mark.slow
def test_legacy_models_take_tags_and_give_entities_as_pairs(shared):
    ltp, words = LTP(shared / "peers/ltp4-legacy"), ["我", "在", "北京"]
    assert list(ltp.pipeline(TEXT)) == ["cws", "pos", "ner"]
    assert ltp.pipeline([words], [["r", "p", "ns"]], tasks=["ner"], parallelism=False).ner == [[("Ns", "北京")]]


def test_sentences_are_split():
    assert StnSplit().split("汤姆生病了。他去了医院。") == ["汤姆生病了。", "他去了医院。"]
    assert StnSplit().batch_split(["好。走！", "", "来"]) == ["好。", "走！", "来"]


@pytest.mark.slow
def test_the_default_is_large_with_one_notice(large, capsys):
    ltp, _ = LTP(), LTP("LTP/tiny")
    assert capsys.readouterr().err.count('"large"') == 1
    out = ltp.pipeline("我们吃了苹果。")
    assert list(out) == ["cws", "pos", "ner", "srl", "dep", "sdp", "sdpg"]
    assert out.srl == [{"index": 1, "predicate": "吃", "arguments": [("A0", "我们", 0, 0), ("A1", "苹果", 3, 3)]}]
    assert set(zip(range(1, 6), out.sdp["head"], out.sdp["label"])) <= set(out.sdpg)
    assert ltp.pipeline(out.cws, tasks=["srl"], raw_format=True).srl[1] == ["B-A0", "O", "O", "B-A1", "O"]
