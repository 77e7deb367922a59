"""Input that could be lost or misread in silence."""

import bz2
import lzma
import tarfile

import conllu
import pytest

from ltptorch.corpora.read import read_corpus
from ltptorch.runtime.runner import Runner
from tests.conftest import saved


@pytest.mark.parametrize("library", [lzma, bz2])
def test_later_streams_are_read_or_their_damage_is_named(cli, tmp_path, library):
    first, second, path = library.compress("一\n".encode()), library.compress("二\n".encode()), tmp_path / "in"
    path.write_bytes(first + b"\0" * 8 + second)
    assert cli("predict", path, "--format", "words").out == "一\n二\n"
    for damaged in (b"?" + second[1:], second[:-5]):
        path.write_bytes(first + damaged)
        result = cli("predict", path)
        assert (result.status, "damaged" in result.err) == (1, True)


def test_links_to_folders_are_followed_once(cli, tmp_path):
    for name in ("in", "other"):
        (tmp_path / name).mkdir()
    saved(tmp_path / "other/a", "好")
    (tmp_path / "in/link").symlink_to(tmp_path / "other")
    (tmp_path / "other/loop").symlink_to(tmp_path / "in")
    assert cli("predict", tmp_path / "in", "--format", "words").out == "好\n"


@pytest.mark.parametrize("text", ['{"body": "你好"}\n' * 2, "id,body\n1,你好\n2,再见\n"])
def test_records_taken_for_prose_get_a_warning(cli, tmp_path, text):
    assert "--field" in cli("predict", saved(tmp_path / "in", text)).err


def test_an_archive_is_refused(cli, tmp_path):
    with tarfile.open(tmp_path / "in.tar.gz", "w:gz") as archive:
        archive.add(saved(tmp_path / "a", "你好"), "a")
    result = cli("predict", tmp_path / "in.tar.gz")
    assert (result.status, result.out, "archive" in result.err) == (1, "", True)


def test_numbers_pass_through_as_written(cli, tmp_path):
    out = cli("predict", saved(tmp_path / "in", '{"n": 1e400, "m": 0.10, "t": "好"}'), "--field", "t").out
    assert out.startswith('{"n":1e400,"m":0.10,')


def test_a_line_too_large_for_memory_costs_only_itself(cli, tmp_path, monkeypatch):
    analyse = Runner.analyse

    def with_little_memory(runner, texts, *rest):
        if "大" in texts:
            raise MemoryError
        return analyse(runner, texts, *rest)

    monkeypatch.setattr(Runner, "analyse", with_little_memory)
    result = cli("predict", saved(tmp_path / "in", "一\n大\n三"), "--format", "words")
    assert (result.status, result.out, "in:2: there is not enough memory" in result.err) == (1, "一\n\n三\n", True)


@pytest.mark.slow
def test_a_word_with_a_space_comes_back_from_the_ltp_format(cli, tmp_path):
    words = saved(tmp_path / "words", "New York\tns")
    for tasks in ("seg", "pos", "ner", "dep"):
        options = "--user-words", words, "--tasks", tasks, "--format", "ltp", "--output", tmp_path / "out"
        cli("predict", "--text", "他在New York工作。", *options)
        assert read_corpus([tmp_path / "out"]).examples[0].forms == ["他", "在", "New York", "工作", "。"]


def test_conllu_has_ids_paragraphs_and_a_text_that_its_words_spell(cli, tmp_path):
    sentences = conllu.parse(cli("predict", saved(tmp_path / "in", "他来\u200b了。好！\n走"), "--format", "conllu").out)
    assert len({each.metadata["sent_id"] for each in sentences}) == 3
    assert [any(key.startswith("newpar") for key in each.metadata) for each in sentences] == [True, False, True]
    for each in sentences:
        spelled = "".join(word["form"] + " " * ((word["misc"] or {}).get("SpaceAfter") != "No") for word in each)
        assert spelled.strip() == each.metadata["text"]
