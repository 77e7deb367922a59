"""Dictionaries in the layouts that users bring."""

import lzma

import pytest

import ltptorch
from ltptorch.corpora.dictionary_files import entity_entries, read_word_list
from ltptorch.errors import LtpTorchError
from tests.conftest import saved


def dictionary_entries(path):
    return [(each.word, each.tag) for each in read_word_list(path)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("哈工大\tni\nNew York\tns\n\n云计算\n", [("哈工大", "ni"), ("New York", "ns"), ("云计算", None)]),
        ("哈工大 ni\n今天 nt\n", [("哈工大", "ni"), ("今天", "nt")]),
        ("好评，n\n云计算\n今天, nt\n", [("好评", "n"), ("云计算", None), ("今天", "nt")]),
        ("哈工大\tni\n好评，n\n维生素 c\n", [("哈工大", "ni"), ("好评", "n"), ("维生素 c", None)]),
        ("词语,词性\n哈工大,ni,备注\nGPT,nz\n云雾机", [("哈工大", "ni"), ("GPT", "nz"), ("云雾机", None)]),
        ("sep=;\n哈工大;ni", [("哈工大", "ni")]),
        ('"哈工大"\n"北大"', [("哈工大", None), ("北大", None)]),
        ("哈工大 3 nt\t\n北大 5 nt", [("哈工大", "ni"), ("北大", "ni")]),
        ("北京\n上海\n1,000\nC++,nz", [("北京", None), ("上海", None), ("1,000", None), ("C++", "nz")]),
        (
            "哈工大 3 nt\n今天 9 t\n李华 nr\n云计算 5\n",
            [("哈工大", "ni"), ("今天", "nt"), ("李华", "nh"), ("云计算", None)],
        ),
        ("字符串 \t 395499\n数组\t12\n", [("字符串", None), ("数组", None)]),
        ('哈工大,ni\n云计算,\n"甲,乙",n\n', [("哈工大", "ni"), ("云计算", None), ("甲,乙", "n")]),
        ('word\ttag\n"哈工大"\t"ni"\t\n', [("哈工大", "ni")]),
    ],
)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("gbk", "\r\n"), ("utf-16", "\r")]
)
def test_every_kind_of_dictionary_is_read(tmp_path, text, expected, encoding, end):
    assert dictionary_entries(saved(tmp_path / "words", text, encoding, end)) == expected


def test_a_missing_or_unclear_dictionary_is_an_error(tmp_path):
    with pytest.raises(LtpTorchError, match="no such dictionary"):
        ltptorch.load(user_words=tmp_path / "words")
    with pytest.raises(LtpTorchError, match=r"words:2: '大学'.*a tab"):
        dictionary_entries(saved(tmp_path / "words", "北京\n纽约 大学\n"))
    with pytest.raises(LtpTorchError, match="Put the word first"):
        dictionary_entries(saved(tmp_path / "words", "ns\t北京\nn\t书\n"))


@pytest.mark.slow
def test_the_public_word_lists_load_whole(shared):
    paths = sorted((shared / "data/wordlists").glob("*.xz"))
    assert len(paths) == 12
    for path in paths:
        filled = [line for line in lzma.decompress(path.read_bytes()).splitlines() if line.strip()]
        assert len(read_word_list(path)) == len(filled), path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ni,哈工大\nn,云计算", "begin with tags"),
        ('["哈工大", "云计算"]', "looks like JSON"),
        ('哈工大\tni\n"云\n计算"\tn', ":2: a quoted entry holds a tab or a line break"),
        ('哈工大,ni\n"云\t计算",n', ":2: a quoted entry holds a tab or a line break"),
    ],
)
def test_what_is_no_dictionary_is_refused(tmp_path, text, message):
    with pytest.raises(LtpTorchError, match=message):
        dictionary_entries(saved(tmp_path / "words", text))


@pytest.mark.parametrize("text", ["BRAND\t花西子\nORG\t雾岭集团", "品牌\t花西子\n品牌\t雾岭"])
def test_a_list_of_entities_with_its_types_first_is_refused(tmp_path, text):
    with pytest.raises(LtpTorchError, match="Put the name first"):
        ltptorch.load(user_entities=saved(tmp_path / "names", text))


@pytest.mark.parametrize(
    "text",
    [
        "花西子\tBRAND\nUSB Type C\tPORT\n雾岭\tORG",
        "USB Type C\tPORT\n雾岭\tORG",
        "花西子\tBRAND\n黑标\tLABEL\n雾岭\tORG",
        "雷电口\t接口\n红色\t标签\n苹果\t水果",
        "型号甲\tLabel\n雷电口\tPORT",
        "血型\t类别\n色号\t类别\n雾岭\t机构",
    ],
)
@pytest.mark.parametrize("head", ["", "名称\t类型\n", "十二月的名单\n\nBrand\tType\n"])
def test_no_entity_is_taken_for_a_header(tmp_path, head, text):
    entries = entity_entries(saved(tmp_path / "names", head + text))
    assert [f"{name}\t{listing.entity_type}" for name, listing in entries] == text.split("\n")


def test_no_word_is_taken_for_a_header(tmp_path):
    words = ["北京", "blood type", "USB Type C", "Google Tag Manager"]
    assert dictionary_entries(saved(tmp_path / "words", "\n".join(words))) == [(word, None) for word in words]


@pytest.mark.parametrize("kind", ["BRAND", "品牌"])
def test_the_entries_above_a_second_lists_header_are_kept(tmp_path, kind):
    entries = entity_entries(saved(tmp_path / "names", f"花西子\t{kind}\n名称\t类型\n雾岭\t{kind}"))
    assert [name for name, _ in entries] == ["花西子", "雾岭"]
