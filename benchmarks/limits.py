"""Start-up, memory, very long lines and very large models, each in a process of its own.

python -m benchmarks.limits DATA
"""

import argparse
import lzma
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import torch

import ltptorch
from benchmarks import texts
from ltptorch.checkpoint.ltp.ltp3_export import export
from ltptorch.models.parser.layout import SPECIALS
from ltptorch.models.parser.parser import Parser
from ltptorch.text.spans import pack

_PREDICT = ("-m", "ltptorch", "predict", "--threads", "1")
_SENTENCE = "他叫汤姆去拿外衣。"
# A child's own count of its peak would start from that of the process that forked it.
_REPORTING_PEAK = """
import atexit, re, runpy, sys
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr))
_, kind, *sys.argv = sys.argv
exec(sys.argv[0]) if kind == "-c" else runpy.run_module(sys.argv[0], run_name="__main__")
"""


def run(*arguments: object, cache: Path | None = None) -> tuple[float, float, str]:
    """A Python's seconds, its peak memory in MB, and what it printed."""
    environment = os.environ | ({"XDG_CACHE_HOME": str(cache)} if cache else {})
    command, start = [sys.executable, "-c", _REPORTING_PEAK, *map(str, arguments)], time.perf_counter()
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) * 1024 / 1e6, done.stdout.strip()


def timed_inside(code: str, warm_up: str = "") -> tuple[float, float]:
    """The seconds of ``code`` alone, once the kernels are compiled, and the peak memory."""
    lines = "from time import perf_counter as now; from ltptorch import load", warm_up, "start = now()", code
    script = "\n".join([*lines, "print(now() - start)"])
    _, memory, printed = [run("-c", script) for _ in range(2)][-1]
    return float(printed), memory


def start_up(shared: Path, folder: Path) -> None:
    print(f"first run, with no kernel cache: {run(*_PREDICT, '--text', _SENTENCE, cache=folder)[0]:.1f} s")
    pairs = [(run(*_PREDICT, "--text", _SENTENCE, cache=folder)[0], run("-c", "import torch")[0]) for _ in range(7)]
    ours, bare = map(statistics.median, zip(*pairs))
    print(f"first result: {ours:.2f} s, which is {ours / bare:.2f} times `import torch`")


def long_lines(shared: Path, folder: Path) -> None:
    prose = "".join(texts.real(shared))
    kinds = {"ordinary": prose, "no punctuation": "".join(filter(str.isalpha, prose)), "a": "a", "1": "1", ".": "."}
    (folder / "line").write_text(_SENTENCE)
    seconds, memory, _ = [run(*_PREDICT, folder / "line", "--output", folder / "out") for _ in range(2)][-1]
    for name, text in kinds.items():
        cells, data = [], text.encode()
        for size in (10**6, 10**7):
            (folder / "line").write_text((data * (size // len(data) + 1))[:size].decode(errors="ignore"), "utf-8")
            found = run(*_PREDICT, folder / "line", "--output", folder / "out")
            cells.append(f"{found[0] - seconds:.1f} s, {found[1] - memory:.0f} MB")
        print(f"a line of 1 and of 10 MB, beyond one sentence ({name}):", "; ".join(cells), flush=True)


def many_calls(shared: Path, folder: Path) -> None:
    (folder / "texts").write_text("\n".join(texts.news(shared, "test")), "utf-8")
    for calls in (10_000, 100_000):
        code = f"import ltptorch; nlp = ltptorch.load(); lines = list(open({str(folder / 'texts')!r}, encoding='utf8'))"
        code += f"\nfor call in range({calls}): nlp(lines[call % len(lines)] + str(call)).to_dict()"
        print(f"{calls:,} calls: {run('-c', code)[1]:.0f} MB", flush=True)


def large_files(shared: Path, folder: Path) -> None:
    lines = [f"{line}\n".encode() for line in texts.real(shared)]
    run("-c", "import ltptorch; ltptorch.load().warm_up()")  # Compiling takes memory of its own.
    for megabytes, threads in ((50, 1), (50, 2), (500, 1)):
        with (folder / "large").open("wb") as file:
            file.writelines(islice(cycle(lines), megabytes * 10**6 * len(lines) // sum(map(len, lines))))
        memory = run(*_PREDICT, folder / "large", "--threads", threads, "--output", os.devnull)[1]
        print(f"a file of {megabytes} MB, --threads {threads}: {memory:.0f} MB", flush=True)


def loading(shared: Path, folder: Path) -> None:
    for path in [*(shared / "peers/ltp3").glob("*.xz"), shared / "data/wordlists/jieba_dict.txt.xz"]:
        (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    seconds = timed_inside(f"load({str(folder)!r}).save({str(folder / 'imported')!r})")[0]
    print(f"importing LTP 3's three linear models: {seconds:.1f} s")
    adding = f"nlp.add_words({str(folder / 'jieba_dict.txt')!r}); nlp('好')"
    seconds = timed_inside(adding, "nlp = load(); nlp('好')")[0]
    print(f"jieba's dictionary, to the first result: {seconds:.1f} s")
    write_large_parser(shared, folder / "large parser")
    item = {"words": ["他", "来"], "pos": ["r", "v"]}
    seconds, memory = timed_inside(f"load({str(folder / 'large parser')!r}, exact=True)({item})")
    print(f"importing a parser of HIT's size, and parsing: {seconds:.1f} s, {memory:.0f} MB")


def write_large_parser(shared: Path, folder: Path) -> None:
    """The fixture parser, filled up to 74,151 embeddings and 100,000 saved products."""
    small: Any = ltptorch.load(shared / "ltp3/models/parser.model.xz").dep
    added = 74_151 - len(small.embeddings)
    tensors = {name: tensor for name, tensor in small.state_dict().items() if name != "word_hashes"} | {
        "words": torch.from_numpy(pack([*(f"词{number}" for number in range(added)), *small.vocabulary])),
        "embeddings": torch.cat([torch.randn(added, small.embeddings.size(1)).double(), small.embeddings.detach()]),
        "clusters": torch.cat([small.clusters[small.vocabulary.index(SPECIALS[0])].repeat(added, 1), small.clusters]),
    }
    pairs = np.random.default_rng(0).choice(74_151 * len(small.hidden_weight), 100_000, replace=False)
    export({"dep": Parser(small.settings, tensors)}, folder, pairs)


def main() -> None:
    parts = {each.__name__: each for each in (start_up, loading, long_lines, many_calls, large_files)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, metavar="DATA", help="the folder of corpora and peer models")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    given = parser.parse_args()
    for name in given.only:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](given.shared, Path(folder))


if __name__ == "__main__":
    main()
