"""Users' files, however they were saved."""

import bz2
import gzip
import lzma

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltptorch import LtpTorchError
from ltptorch.files import lines
from ltptorch.files.lines import BadLine, LineReader
from tests.conftest import saved

LINES = ["id,text", "他叫汤姆去拿外衣。", "", "今天的天气很好，我们去公园散步。\tA\x0bB\u2028C", "最后一行"]
ENCODINGS = ["utf-8", "utf-8-sig", "gb18030", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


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


@pytest.mark.parametrize("encoding", ["utf-8", "gbk", "utf-16"])
@pytest.mark.parametrize("words", ["学习 模式 自然语言处理 深度学习", "北京", "中文", "ID3算法", "BMW汽车 MZ世代"])
def test_a_file_of_a_few_words_is_read_rightly(tmp_path, encoding, words):
    path = saved(tmp_path / "a", words.replace(" ", "\n") + "\n", encoding)
    assert list(LineReader(path)) == words.split()


def test_naming_the_encoding_settles_bytes_that_are_valid_in_two(tmp_path):
    assert list(LineReader(saved(tmp_path / "a", "学习", "gbk"), "gbk")) == ["学习"]


@pytest.mark.parametrize(
    "text", ["café", "été", "25°", "£5", "мед", "αβ", "Žižek", "a·b", "Qualité «été»", "Ω·m", "α±β", "«да»", "£¥"]
)
def test_utf8_without_chinese_is_not_taken_for_gbk(tmp_path, text):
    assert list(LineReader(saved(tmp_path / "a", text))) == [text]


def test_gb18030_is_found_after_much_ascii(tmp_path):
    assert list(LineReader(saved(tmp_path / "a", "plain\n" * 100_000 + LINES[1], "gb18030")))[-1] == LINES[1]


@pytest.mark.parametrize("line", ["坏了".encode("gbk"), b"\xff\xfe", "好".encode()[:-1]], ids=["gbk", "junk", "cut"])
def test_a_bad_line_of_utf8_is_an_error_of_its_own(tmp_path, line):
    (tmp_path / "a").write_bytes(f"{LINES[1]}\n".encode() * 2 + line + f"\n{LINES[1]}".encode())
    *before, bad, after = LineReader(tmp_path / "a")
    assert [*before, after] == [LINES[1]] * 3
    assert bad.message.startswith(f"{tmp_path / 'a'}:3: ") and "--encoding" in bad.message


def test_half_a_character_of_utf16_costs_only_its_line(tmp_path):
    (tmp_path / "a").write_bytes("你好\n世界\n".encode("utf-16")[:-1])
    first, second = LineReader(tmp_path / "a")
    assert (first, type(second)) == ("你好", BadLine)


def test_big5_is_not_taken_for_gb18030(tmp_path):
    text = "今天的天氣很好，我們一起去公園散步。"
    path = saved(tmp_path / "a", text, "big5")
    assert list(LineReader(path, "big5")) == list(LineReader(path)) == [text]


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


@pytest.mark.parametrize("words", ["铁栅栏", "铁栅栏\n铁栅栏"])
def test_a_few_words_that_fit_two_encodings_are_refused(tmp_path, words):
    path = saved(tmp_path / "a", words, "gbk")
    with pytest.raises(LtpTorchError, match="'铁栅栏' as gb18030"):
        list(LineReader(path))
    assert list(LineReader(path, "gbk")) == words.split()
