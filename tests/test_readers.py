"""Users' files, however they were saved."""

import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch import LtpTorchError
from ltptorch.formats import lines
from ltptorch.formats.lines import BadLine, LineReader
from ltptorch.formats.word_lists import dictionary_entries, read_word_list

LINES = ["id,text", "他叫汤姆去拿外衣。", "", "今天的天气很好，我们去公园散步。\tA\x0bB\u2028C", "最后一行"]
ENCODINGS = ["utf-8", "utf-8-sig", "gb18030", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def saved(path, text, encoding="utf-8", end="\n"):
    path.write_bytes(text.replace("\n", end).encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_lines(tmp_path, encoding, end):
    for last in ("", "\n"):
        data = saved(tmp_path / "a", "\n".join(LINES) + last, encoding, end).read_bytes()
        for compress in (bytes, gzip.compress, lzma.compress, bz2.compress):
            (tmp_path / "b").write_bytes(compress(data))
            assert list(LineReader(tmp_path / "b")) == LINES


@given(text=st.text("中😀a\r\n"), chunk=st.integers(1, 7), encoding=st.sampled_from(["utf-8", "gb18030", "utf-16-be"]))
def test_lines_do_not_depend_on_where_reads_end(tmp_path, text, chunk, encoding):
    expected = text.replace("\r\n", "\n").replace("\r", "\n").splitlines()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lines, "_CHUNK", chunk)
        assert list(LineReader(saved(tmp_path / "a", text, encoding), encoding)) == expected


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("words", ["学习", "什么", "平台", "目录", "学习 模式 自然语言处理 深度学习", "北京", "中文"])
def test_a_file_of_a_few_words_is_read_rightly(tmp_path, encoding, words):
    path = saved(tmp_path / "a", words.replace(" ", "\n") + "\n", encoding)
    assert list(LineReader(path)) == words.split()


@pytest.mark.parametrize(
    "text", ["café", "été", "25°", "£5", "мед", "αβ", "Žižek", "a·b", "Qualité «été»", "Ω·m", "α±β", "«да»", "£¥"]
)
def test_utf8_without_chinese_is_not_taken_for_gbk(tmp_path, text):
    assert list(LineReader(saved(tmp_path / "a", text))) == [text]


def test_gb18030_is_found_after_much_ascii(tmp_path):
    assert list(LineReader(saved(tmp_path / "a", "plain\n" * 100_000 + LINES[1], "gb18030")))[-1] == LINES[1]


def test_a_bad_line_of_utf8_is_an_error_of_its_own(tmp_path):
    (tmp_path / "a").write_bytes("好的\n".encode() * 2 + "坏了\n".encode("gbk") + "好的".encode())
    *before, bad, after = LineReader(tmp_path / "a")
    assert [*before, after] == ["好的"] * 3
    assert bad.message.startswith(f"{tmp_path / 'a'}:3: ")


def test_half_a_character_of_utf16_costs_only_its_line(tmp_path):
    (tmp_path / "a").write_bytes("你好\n世界\n".encode("utf-16")[:-1])
    first, second = LineReader(tmp_path / "a")
    assert (first, type(second)) == ("你好", BadLine)


def test_big5_is_read_when_named_and_never_taken_for_gb18030(tmp_path):
    text = "今天的天氣很好，我們一起去公園散步。"
    path = saved(tmp_path / "a", text, "big5")
    assert list(LineReader(path, "big5")) == [text]
    with pytest.raises(LtpTorchError, match="--encoding big5"):
        list(LineReader(path))


def test_an_overlong_line_costs_only_itself(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "LONGEST_LINE", 100_000)
    first, bad, last = LineReader(saved(tmp_path / "a", f"a\n{'b' * 300_000}\nc"))
    assert (first, type(bad), last) == ("a", BadLine, "c")


@pytest.mark.parametrize(
    ("data", "message"),
    [(gzip.compress(b"abc\n" * 99)[:-9], "cut short"), (b"PK\x03\x04\0\0", "not a text file")],
    ids=["gzip", "zip"],  # A gzip header holds the time, and every worker must collect the same names.
)
def test_what_is_no_text_is_refused(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(LtpTorchError, match=message):
        list(LineReader(tmp_path / "a"))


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
        dictionary_entries(tmp_path / "words")
    with pytest.raises(LtpTorchError, match=r"words:2: 'York'.*a tab"):
        dictionary_entries(saved(tmp_path / "words", "北京\nNew York\n"))
    with pytest.raises(LtpTorchError, match="Put the word first"):
        dictionary_entries(saved(tmp_path / "words", "ns\t北京\nn\t书\n"))


def test_the_public_word_lists_load_whole(shared):
    paths = sorted((shared / "data/wordlists").glob("*.xz"))
    assert len(paths) == 12
    for path in paths:
        filled = [line for line in lzma.decompress(path.read_bytes()).splitlines() if line.strip()]
        assert len(read_word_list(path)) == len(filled), path


@pytest.mark.parametrize(
    ("text", "message"), [("ni,哈工大\nn,云计算", "begin with tags"), ('["哈工大", "云计算"]', "looks like JSON")]
)
def test_what_is_no_dictionary_is_refused(tmp_path, text, message):
    with pytest.raises(LtpTorchError, match=message):
        dictionary_entries(saved(tmp_path / "words", text))
