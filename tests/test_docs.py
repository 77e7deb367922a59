"""The docs' examples, in blocks marked ``console``, ``pycon``, ``python`` and ``text corpus``, and their links."""

import doctest
import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.table import LAYERS, TASKS
from tests.conftest import ROOT

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("checkpoints/*/README.md")),
    ROOT / "recipes/README.md",
    *sorted(ROOT.glob("docs/*.md")),
]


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


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if {"console", "pycon", "python", "text corpus"} & dict(blocks(page)).keys()],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_the_examples_give_what_they_show(page, tmp_path, monkeypatch, request):
    if 'load("large")' in page.read_text():
        request.getfixturevalue("large")
    for table, name in ((TASKS, "size"), (LAYERS, "sizes")):  # One page adds a task.
        request.addfinalizer(partial(table.pop, name, None))
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, block in blocks(page):
        if kind == "console":
            run_console(block)
        elif kind == "pycon":
            examples = doctest.DocTestParser().get_doctest(block, names, page.name, None, None)
            assert doctest.DocTestRunner().run(examples, clear_globs=False).failed == 0
            names = examples.globs
        elif kind == "python":
            exec(block, names)
        elif kind == "text corpus":
            Path("sample").write_text(block)
            assert {example.text for example in read_corpus(["sample"]).examples} == {"李华去北京"}, block


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], anchor
