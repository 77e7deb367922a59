"""Input that could be lost or misread in silence."""

import bz2
import gzip
import json
import lzma
import os
import tarfile

import conllu
import pytest

from ltptorch import LtpTorchError
from ltptorch.bulk.input_files import input_files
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


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("in", '{"body": "你好"}\n' * 2),
        ("in", "编号,评论\n1,你好\n2,再见\n"),
        ("in", "name,body\n张三,你好\n"),
        ("in.txt", "作者\t评论\n张三\t你好\n"),
        ("in.csv", "评论\n你好\n"),
    ],
)
def test_records_are_not_taken_for_prose_unless_the_user_says_so(cli, tmp_path, name, text):
    result = cli("predict", path := saved(tmp_path / name, text), "--output", tmp_path / "out")
    assert (result.status, "--field" in result.err, list(tmp_path.iterdir())) == (1, True, [path])
    assert len(cli("predict", path, "--input", "text").out.splitlines()) == text.count("\n")


def test_clauses_between_commas_are_prose(cli, tmp_path):
    assert cli("predict", saved(tmp_path / "in", "天气好,我们去玩\n他来了,我走了\n")).status == 0


@pytest.mark.parametrize("output", ["good.jsonl", "good.csv"])
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize(("field", "cause"), [("bdy", "['id', 'body']"), ("id", "is 1")])
def test_a_wrong_field_is_refused_and_touches_nothing(cli, tmp_path, output, copies, field, cause):
    source, good = saved(tmp_path / "in", '{"id": 1, "body": "好"}\n' * 3), saved(tmp_path / output, "good")
    result = cli("predict", *[source] * copies, "--field", field, "--output", good)
    assert (result.status, cause in result.err, "Analysing" in result.err) == (1, True, False)
    assert (good.read_text(), len(list(tmp_path.iterdir()))) == ("good", 2)


def test_a_field_that_only_later_lines_have_is_no_mistake(cli, tmp_path):
    source = saved(tmp_path / "in", '{"id": 1}\n' * 7000 + '{"body": "好"}')
    assert json.loads(cli("predict", source, "--field", "body").out.splitlines()[-1])["text"] == "好"


def test_a_result_of_mostly_errors_replaces_nothing(cli, tmp_path):
    good = saved(tmp_path / "good.jsonl", "good")
    result = cli("predict", saved(tmp_path / "in", "好\n坏\n"), "--input", "tagged", "--output", good)
    assert (result.status, good.read_text(), len(list(tmp_path.iterdir()))) == (1, "good", 2)
    result = cli("predict", saved(tmp_path / "in", "好\n坏\n行/v\n"), "--input", "tagged", "--output", good)
    assert (result.status, good.read_text(), "good-2.jsonl" in result.err) == (1, "good", True)
    assert len((tmp_path / "good-2.jsonl").read_text().splitlines()) == 3


@pytest.mark.parametrize("earlier", ["", "一\n"])
def test_a_folders_job_reads_neither_its_own_output_nor_offices_locks(tmp_path, earlier):
    source, out = saved(tmp_path / "a.txt", "好"), saved(tmp_path / "out.jsonl", earlier)
    lock = saved(tmp_path / "~$a.xlsx", "\x05Admin")
    with out.open("ab") as file:
        real = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            assert input_files([str(tmp_path)], None) == input_files([str(source), str(lock)], None) == [str(source)]
            with pytest.raises(LtpTorchError, match="redirected"):
                input_files([str(source), str(out)], None)
        finally:
            os.dup2(real, 1), os.close(real)


@pytest.mark.parametrize(("suffix", "library"), [("gz", gzip), ("xz", lzma), ("bz2", bz2)])
@pytest.mark.parametrize("form", ["jsonl", "conllu", "html", "tsv"])
def test_an_output_is_what_its_name_says(cli, tmp_path, suffix, library, form):
    for source in ([saved(tmp_path / "in", "一\n二\n"), "--batch-size", "1"], ["--text", "一"]):
        cli("predict", *source, "--output", out := tmp_path / f"out.{form}.{suffix}")
        assert library.decompress(out.read_bytes()).decode() == cli("predict", *source, "--format", form).out != ""


def test_paragraphs_are_texts_and_their_lines_are_joined(cli, tmp_path):
    path = saved(tmp_path / "in", "\n　　记者张\n伟用New\nYork的1,2\n00元。\n \n\n\f第二段\n", end="\r\n")
    records = [json.loads(line) for line in cli("predict", path, path, "--paragraphs").out.splitlines()[:2]]
    assert [(each["line"], each["text"]) for each in records] == [(2, "记者张伟用New York的1,200元。"), (8, "第二段")]
    (sentence,) = records[0]["sentences"]
    assert [records[0]["text"][start:end] for start, end in sentence["offsets"]] == sentence["words"]
    path = saved(tmp_path / "in", json.dumps({"body": "张\n伟\n\n来了"}))
    assert json.loads(cli("predict", path, "--field", "body", "--paragraphs").out)["text"] == "张伟\n来了"
    assert cli("predict", "--text", "张\n伟\n\n来了", "--paragraphs", "--format", "sentences").out == "张伟\n来了\n"


def test_an_archive_is_refused(cli, tmp_path):
    with tarfile.open(tmp_path / "in.tar.gz", "w:gz") as archive:
        archive.add(saved(tmp_path / "a", "你好"), "a")
    result = cli("predict", tmp_path / "in.tar.gz")
    assert (result.status, result.out, "archive" in result.err) == (1, "", True)


@pytest.mark.parametrize(
    "value", ["1e400", "0.10", "NaN", "9" * 30, '["\\ud83d",1.0]', "[" * 300 + "]" * 300], ids=lambda value: value[:9]
)
def test_values_pass_through_as_written(cli, tmp_path, value):
    out = cli("predict", saved(tmp_path / "in", f'{{"n": {value}, "t": "好"}}'), "--field", "t").out
    assert out.startswith(f'{{"n":{value},')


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
        assert read_corpus([tmp_path / "out"]).examples[0].forms.count("New York") == 1


def test_conllu_has_ids_paragraphs_and_a_text_that_its_words_spell(cli, tmp_path):
    sentences = conllu.parse(cli("predict", saved(tmp_path / "in", "他来\u200b了。好！\n走"), "--format", "conllu").out)
    assert len({each.metadata["sent_id"] for each in sentences}) == 3
    assert [any(key.startswith("newpar") for key in each.metadata) for each in sentences] == [True, False, True]
    for each in sentences:
        spelled = "".join(word["form"] + " " * ((word["misc"] or {}).get("SpaceAfter") != "No") for word in each)
        assert spelled.strip() == each.metadata["text"]
