"""Programs that were written for pyltp."""

import pytest

from ltptorch import LtpTorchError
from ltptorch.compat.pyltp import (
    CustomizedSegmentor,
    NamedEntityRecognizer,
    Parser,
    Postagger,
    Segmentor,
    SementicRoleLabeller,
    SentenceSplitter,
)
from tests.conftest import saved


@pytest.mark.parametrize("is_checkpoint", [False, True])
def test_a_script_in_the_style_of_0_2_1_runs(toy_ltp_files, toy_model, tmp_path, is_checkpoint):
    def path(name):
        return str(toy_model if is_checkpoint else toy_ltp_files / name)

    first, _ = SentenceSplitter.split("李华在北京研究历史。他很忙！")
    segmentor, postagger, recognizer, parser = Segmentor(), Postagger(), NamedEntityRecognizer(), Parser()
    segmentor.load_with_lexicon(path("cws.model"), str(saved(tmp_path / "lexicon", "李华\n")))
    postagger.load(path("pos.model"))
    recognizer.load(path("ner.model"))
    parser.load(path("parser.model"))

    words = segmentor.segment(first)
    tags = postagger.postag(words)
    assert "|".join(words) == "李华|在|北京|研究|历史|。"
    assert list(tags) == ["nh", "p", "ns", "v", "n", "wp"]
    assert list(recognizer.recognize(words, tags)) == ["S-Nh", "O", "S-Ns", "O", "O", "O"]
    assert (
        " ".join(f"{arc.head}:{arc.relation}" for arc in parser.parse(words, tags))
        == "4:SBV 4:ADV 2:POB 0:HED 4:VOB 4:WP"
    )

    segmentor.release()
    with pytest.raises(LtpTorchError, match='"base"'):
        segmentor.segment(first)


def test_a_checkpoint_takes_lexicons_however_they_were_saved(toy_model, tmp_path):
    lexicon = saved(tmp_path / "lexicon", "北京看 a\n", "utf-8-sig")
    assert CustomizedSegmentor(toy_model, None, lexicon).segment("李华在北京看".encode()) == ["李华", "在", "北京看"]
    assert Postagger(toy_model, lexicon).postag(["李华", "在", "北京看"]) == ["nh", "p", "a"]


def test_empty_words_and_unequal_lists_give_nothing():
    assert Postagger("base").postag(["他", ""]) == Segmentor("base").segment("") == []
    assert Parser("base").parse(["他"], []) == NamedEntityRecognizer("base").recognize(["他"], ["r", "v"]) == []


def test_a_missing_wrong_or_unprovided_model_raises(toy_ltp_files):
    for path in ("nowhere/cws.model", toy_ltp_files / "pos.model"):
        with pytest.raises(LtpTorchError, match='"base"'):
            Segmentor(path)
    with pytest.raises(LtpTorchError, match=r"pisrl\.model.*cannot be read"):
        SementicRoleLabeller().load("pisrl.model")
