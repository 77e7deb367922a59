"""The command line, and the formats that it writes."""

import json
import os
import re
import subprocess
import sys

import conllu
import pytest
from wcwidth import wcswidth

from ltptorch.cli import ltptorch as commands
from tests.conftest import ROOT, saved
from tests.render.given import given_analysis

TOM = "他叫汤姆。"
NASTY = '# <script>alert("x")</script>\t&amp; \x1b[31m红\x85色\u2028 _ a/b 北京|'
FORMATS = [
    "table",
    "jsonl",
    "sentences",
    "words",
    "tagged",
    "heads",
    "ltp",
    "conllu",
    "doccano",
    "label-studio",
    "html",
]


@pytest.fixture
def tom(monkeypatch):
    given_analysis(
        monkeypatch,
        words=["他", "叫", "汤姆", "。"],
        pos=["r", "v", "nh", "wp"],
        entities=[(2, 3, "Nh")],
        heads=[2, 0, 2, 2],
        deprels=["SBV", "HED", "VOB", "WP"],
    )


def test_names_inside_words_are_in_every_format_that_has_a_place_for_them(cli, monkeypatch):
    names = [{"start": start, "end": end, "type": "Ns"} for start, end in [(0, 1), (1, 2), (3, 4), (4, 6)]]
    given_analysis(monkeypatch, words=["中美", "访华", "北京"], pos=["j", "v", "ns"], entities=names)

    def written(form, *options):
        return cli("predict", "--text", "中美访华北京", "--tasks", "ner", "--format", form, *options).out

    assert [each["text"] for each in json.loads(written("jsonl"))["sentences"][0]["entities"]] == [*"中美华", "北京"]
    assert "中/Ns 美/Ns 华/Ns 北京/Ns" in written("csv")
    assert re.findall(r"(\w+),Ns,(\d)", written("csv", "--rows", "entities")) == list(zip([*"中美华", "北京"], "0134"))
    assert [row.split()[3:] for row in written("table").splitlines()[1:4]] == [["中/Ns", "美/Ns"], ["华/Ns"], ["S-Ns"]]
    marks = [(word["misc"]["NE"], word["misc"].get("NESpan")) for word in conllu.parse(written("conllu"))[0]]
    assert marks == [("O", "Ns:0-1,Ns:1-2"), ("O", "Ns:1-2"), ("S-Ns", None)]
    assert written("ltp") == "中美/j#S-Ns\t访华/v#S-Ns\t北京/ns#S-Ns\n"


def test_sentences_alone(cli):
    arguments = "predict", "--text", " 他来了。 好！"
    assert json.loads(cli(*arguments, "--tasks", "none").out)["sentences"] == [
        {"text": "他来了。", "start": 1, "end": 5},
        {"text": "好！", "start": 6, "end": 8},
    ]
    assert cli(*arguments, "--format", "sentences").out == "他来了。\n好！\n"
    assert cli(*arguments, "--format", "csv", "--rows", "sentences").out.split()[1:] == [
        "1,0,他来了。,1,5,",
        "1,1,好！,6,8,",
    ]


def test_jsonl_is_the_record_of_the_contract(cli, tom):
    assert json.loads(cli("predict", "--text", TOM).out) == {
        "text": TOM,
        "sentences": [
            {
                "words": ["他", "叫", "汤姆", "。"],
                "offsets": [[0, 1], [1, 2], [2, 4], [4, 5]],
                "pos": ["r", "v", "nh", "wp"],
                "entities": [{"text": "汤姆", "type": "Nh", "start": 2, "end": 4}],
                "heads": [2, 0, 2, 2],
                "deprels": ["SBV", "HED", "VOB", "WP"],
            }
        ],
    }


def test_ltps_formats_stand_in_a_pipe(cli, tmp_path, tom):
    def run(text, kind, task):
        return cli("predict", saved(tmp_path / "in", text), "--input", kind, "--tasks", task, "--format", "ltp").out

    assert (words := run(f"{TOM}\n", "text", "seg")) == "他\t叫\t汤姆\t。\n"
    assert (tagged := run(words, "words", "pos")) == "他_r\t叫_v\t汤姆_nh\t。_wp\n"
    assert run(tagged, "tagged", "ner") == "他/r#O\t叫/v#O\t汤姆/nh#S-Nh\t。/wp#O\n"
    assert run(tagged, "tagged", "dep") == "他\tr\t2\tSBV\n叫\tv\t0\tHED\n汤姆\tnh\t2\tVOB\n。\twp\t2\tWP\n\n"


def test_the_table_is_aligned_for_wide_characters(cli):
    rows = cli("predict", "--text", "Tom说哈尔滨很冷😀", "--format", "table").out.strip().splitlines()
    assert len({wcswidth(re.split("◄|●|tree", row)[0]) for row in rows}) == 1


def test_conllu_is_valid_and_gives_the_text_back(cli):
    first, second = conllu.parse(cli("predict", "--text", f"{TOM}# New York\t很 大", "--format", "conllu").out)
    assert first.to_tree().token["head"] == 0
    rebuilt = "".join(token["form"] + " " * ("SpaceAfter" not in token["misc"]) for token in second)
    assert rebuilt == second.metadata["text"] == "# New York 很 大"


@pytest.mark.parametrize("form", FORMATS)
def test_no_control_character_gets_through(cli, form):
    out = cli("predict", "--text", NASTY, "--format", form).out
    assert "京" in out
    assert not re.search("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028]", out)


def test_other_keys_pass_through_and_a_bad_line_costs_only_itself(cli, tmp_path):
    path = saved(tmp_path / "in", '{"id": 1, "body": "好"}\n{"id": 2}\n\n{oops\n{"id": 5.5, "body": "行"}\n')
    result = cli("predict", path, "--field", "body")
    records = [json.loads(line) for line in result.out.splitlines()]
    expected = [(1, "好", False), (2, "", True), (None, "", False), (None, "", True), (5.5, "行", False)]
    assert [(each.get("id"), each["text"], "error" in each) for each in records] == expected
    assert (result.status, "2 of 5 lines" in result.err, f"{path}:4:" in result.err) == (1, True, True)


def test_the_inputs_own_file_and_line_are_kept_beside_ours(cli, tmp_path):
    path = saved(tmp_path / "in", '{"body": "好", "file": "x", "line": 9}')
    record = json.loads(cli("predict", path, path, "--field", "body").out.splitlines()[0])
    assert [record[key] for key in ("file", "line", "input_file", "input_line")] == [str(path), 1, "x", 9]


def test_ctrl_c_as_a_kernel_returns_is_no_traceback(cli, monkeypatch):
    def interrupted(*arguments):
        try:
            raise KeyboardInterrupt
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    monkeypatch.setattr("ltptorch.runtime.runner.Runner.analyse", interrupted)
    assert cli("predict", "--text", "好").status == 130


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("predict nowhere", 1, "nowhere: there is no such file"),
        ("predict --text 好 --tasks gloss", 1, "no task 'gloss'"),
        ("predict --text 好 --tasks seg --format tagged", 1, "Add that to --tasks"),
        ("predict --text 好 --user-words nowhere", 1, "no such dictionary"),
        ("predict --text 好 --format pdf", 2, "'pdf' is not one of"),
        ("predict /dev/null --encoding=", 1, "no encoding"),
        ("predict --text 好 --user-words=", 1, "no such dictionary"),
        pytest.param("predict --text 好 --output " + "x" * 300, 1, "too long", id="a long name"),
        ("predict --text 好 --output x.svg", 1, "writes no .svg"),
        ("predict --text 好 --output x.xlsx.gz", 1, "compressed already"),
        ("predict --text \udcba\udcc3", 1, "neither UTF-8"),
        ("discover .", 1, "this is a folder"),
        ("predict --resume", 2, "--output"),
    ],
)
def test_a_fault_is_one_message_and_a_status(cli, arguments, status, message):
    result = cli(*arguments.split())
    assert (result.status, result.out, message in result.err) == (status, "", True)


@pytest.mark.parametrize("command", commands.commands)
def test_every_command_has_an_example(cli, command):
    assert f"  ltptorch {command} " in cli(command, "--help").out.partition("Example")[2]


def test_info_names_the_sizes(cli):
    assert "75 features, embeddings of 50, 400 hidden units" in cli("info").out


@pytest.mark.slow
def test_stdin_and_stdout_ignore_the_locale():
    environment = os.environ | {
        "LC_ALL": "C",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONUTF8": "0",
        "PYTHONIOENCODING": "ascii",
    }
    command = [sys.executable, ROOT / "predict.py", "--format", "words"]
    result = subprocess.run(command, input=TOM.encode("gbk"), capture_output=True, env=environment)
    assert result.stdout.decode().replace(" ", "") == f"{TOM}\n"
