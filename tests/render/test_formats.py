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

TOM = "他叫汤姆。"
NASTY = '# <script>alert("x")</script>\t&amp; \x1b[31m红\x85色\u2028 _ a/b 北京|'
FORMATS = ["table", "jsonl", "words", "tagged", "heads", "ltp", "conllu", "html"]


def test_jsonl_is_the_record_of_the_contract(cli):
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


def test_ltps_formats_stand_in_a_pipe(cli, tmp_path):
    def run(text, kind, task):
        return cli("predict", saved(tmp_path / "in", text), "--input", kind, "--tasks", task, "--format", "ltp").out

    assert (words := run(f"{TOM}\n\n", "text", "seg")) == "他\t叫\t汤姆\t。\n\n"
    assert (tagged := run(words, "words", "pos")) == "他_r\t叫_v\t汤姆_nh\t。_wp\n\n"
    assert run(tagged, "tagged", "ner") == "他/r#O\t叫/v#O\t汤姆/nh#S-Nh\t。/wp#O\n\n"
    assert run(tagged, "tagged", "dep") == "他\tr\t2\tSBV\n叫\tv\t0\tHED\n汤姆\tnh\t2\tVOB\n。\twp\t2\tWP\n\n\n"


def test_the_table_is_aligned_for_wide_characters(cli):
    rows = cli("predict", "--text", "Tom说哈尔滨很冷😀", "--format", "table").out.strip().splitlines()
    assert len({wcswidth(re.split("◄|●|tree", row)[0]) for row in rows}) == 1


def test_conllu_is_valid_and_gives_the_text_back(cli):
    first, second = conllu.parse(cli("predict", "--text", f"{TOM}# New York\t很 大", "--format", "conllu").out)
    assert first.to_tree().token["form"] == "叫"
    assert first[2]["misc"] == {"NE": "S-Nh", "SpaceAfter": "No"}
    rebuilt = "".join(token["form"] + " " * ("SpaceAfter" not in token["misc"]) for token in second)
    assert rebuilt == second.metadata["text"] == "# New York 很 大"


@pytest.mark.parametrize("form", FORMATS)
def test_no_control_character_gets_through(cli, form):
    out = cli("predict", "--text", NASTY, "--format", form).out
    assert "北京" in out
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
    assert "75 features, embeddings of 50, 400 hidden units, 29 actions" in cli("info").out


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
    assert result.stdout.decode() == "他 叫 汤姆 。\n"
