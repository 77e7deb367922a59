"""The docs' examples and links. The word after a block's opening fence says how it is checked."""

import doctest
import importlib
import os
import re
import shlex
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from ltptorch.cli import ltptorch as commands
from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.table import LAYERS, TASKS
from tests.conftest import ROOT

PAGES = [
    page
    for pattern in ("*.md", "checkpoints/*/*.md", "recipes/*.md", "docs/**/*.md")
    for page in sorted(ROOT.glob(pattern))
]
RUN_HERE = {"console", "pycon", "python", "text corpus"}
# Of `sh`, only the options are checked, since it needs the reader's own files. `python ray` would start Ray on
# the network, so tests/bulk runs its like on loopback.
NOT_RUN_HERE = {"sh", "python ray", "", "text", "json", "toml", "xml"}
WALK_THROUGH, ITS_TRANSLATION = ROOT / "docs/labelling.md", ROOT / "docs/labelling-zh.md"


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    return re.findall(r"^```([^\n]*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


def run_console(block):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        # The README's first command starts with making the environment that the tests are running in.
        command = command.rpartition("&& .venv/bin/")[2]
        done = subprocess.run(command, shell=True, capture_output=True, text=True, env=environment)
        assert done.returncode == 0, done.stderr
        assert doctest.OutputChecker().check_output(expected.strip(), done.stdout.strip(), doctest.ELLIPSIS), (
            done.stdout
        )


@pytest.fixture
def our_jieba():
    """It takes over jieba's names when it is first imported, which may have been long ago. Give them back after."""
    real = {name: importlib.import_module(name) for name in ("jieba", "jieba.posseg", "jieba.analyse")}
    real |= {name: module for name, module in sys.modules.items() if name.startswith("jieba.")}
    importlib.reload(importlib.import_module("ltptorch.compat.jieba"))
    yield
    sys.modules.update(real)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if RUN_HERE & dict(blocks(page)).keys() and page != ITS_TRANSLATION],
    ids=name_of,
)
@pytest.mark.slow
def test_the_examples_give_what_they_show(page, tmp_path, monkeypatch, request):
    if 'load("large")' in page.read_text():
        request.getfixturevalue("large")
    for table, name in ((TASKS, "size"), (LAYERS, "sizes")):  # One page adds a task.
        request.addfinalizer(partial(table.pop, name, None))
    if "import jieba.posseg" in page.read_text():
        request.getfixturevalue("our_jieba")
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in blocks(page):
        if kind == "console":
            # Fine-tuning `large` takes minutes on a CPU, and tests/training covers encoders.
            run_console(block.replace("--from large", "--from base"))
        elif kind == "pycon":
            examples = doctest.DocTestParser().get_doctest(block, names, page.name, None, None)
            assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
            names = examples.globs
        elif kind == "python":
            exec(block, names)
        elif kind == "text corpus":
            Path("sample").write_text(block)
            assert {example.text for example in read_corpus(["sample"]).examples} == {"李华去北京"}, block


def test_the_walk_through_has_the_same_commands_in_both_languages():
    assert blocks(ITS_TRANSLATION) == blocks(WALK_THROUGH)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_block_escapes_and_every_option_exists(page):
    for kind, block in blocks(page):
        assert kind in RUN_HERE | NOT_RUN_HERE
        assert kind == "pycon" or ">>> " not in block
        for name, rest in re.findall(r"^ltptorch (\w+)([^|\n]*)", block.replace("\\\n", ""), re.MULTILINE):
            known = {
                "--help",
                *(each for option in commands.commands[name].params for each in (*option.opts, *option.secondary_opts)),
            }
            assert {word for word in shlex.split(rest, comments=True) if word.startswith("--")} <= known


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
