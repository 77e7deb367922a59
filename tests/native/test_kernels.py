"""Compiling kernels, caching them, and doing without them."""

import os
import subprocess
import sys

import pytest

from ltptorch.native.kernel_cache import cache_folder
from tests.conftest import ROOT


@pytest.mark.slow
def test_closures_that_were_cached_by_two_processes_stay_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "sizes.py").write_text(
        "import sys, numpy\n"
        "from ltptorch.native.jit import kernel\n"
        "def make(size):\n"
        "    return kernel(lambda: numpy.zeros(size))\n"
        "print([len(make(int(size))()) for size in sys.argv[1:]])\n"
    )
    for sizes in ([2], [3], [2, 3]):
        command = [sys.executable, tmp_path / "sizes.py", *map(str, sizes)]
        assert subprocess.run(command, capture_output=True, text=True).stdout == f"{sizes}\n"


def run_python(code, cache, **options):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, cwd=ROOT, **options
    )
    assert done.returncode == 0, done.stderr
    return done


HASH = "from ltptorch.text.spans import Spans; print(Spans.of(['a']).hashes()[0, 0])"


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[: len(data) // 2]], ids=["empty", "cut"])
@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.slow
def test_a_damaged_cache_file_is_rebuilt(tmp_path, pattern, damage):
    run_python(HASH, tmp_path)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    first, second = (run_python(HASH, tmp_path) for _ in range(2))
    assert (first.stdout, "Compiling" in first.stderr) == ("98\n", True)
    assert (second.stdout, second.stderr) == ("98\n", "")


@pytest.mark.slow
def test_a_full_disk_does_without_the_cache(tmp_path):
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); " + HASH
    assert run_python(limited, tmp_path).stdout == "98\n"


@pytest.mark.slow
def test_a_first_small_text_compiles_nothing_and_gets_the_same_answer(tmp_path, cli):
    text = "他说：“見https://example.org/a，共3.5万人😀。”\n汤姆去了北京大学。" * 3
    done = run_python(f"from ltptorch.cli import main; main(['predict', '--text', {text!r}])", tmp_path)
    assert (done.stdout, done.stderr) == (cli("predict", "--text", text).out, "")
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.slow
def test_after_warming_up_no_call_loads_a_kernel_or_builds_a_table():
    code = """
import gc, ltptorch, numba
from ltptorch.models import stored
def compiled():
    return sum(len(each.overloads) for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
nlp = ltptorch.load()
nlp.warm_up()
before, stored.building = compiled(), None
for doc in [nlp("好"), nlp({"words": ["好"]}), *nlp.pipe(["他叫汤姆。" * 30_000, "", "A股"] * 2), nlp("好", "seg")]:
    doc.to_dict()
print(compiled() - before)
"""
    assert run_python(code, cache_folder().parent.parent).stdout == "0\n"
