import gc
import json
import lzma
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import torch
from hypothesis import HealthCheck, settings

import ltptorch
from ltptorch.cli import main
from ltptorch.native.first_use import start_compiling
from tests import tiny_encoders, toy
from tests.second_device import SecondDevice

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
BACKENDS = ["auto", "torch"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Otherwise the first tests of a fresh installation would run the tensor versions in place of the kernels.
start_compiling()


def unavailable(reason):
    """What a clone may lack, CI may not."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")


@pytest.fixture(autouse=True, scope="module")
def _collect_garbage():
    """A command freezes all objects once it has started up. Here that would keep every earlier test's models."""
    yield
    if gc.get_freeze_count():
        gc.unfreeze()
        gc.collect()
        gc.freeze()


def read_jsonl(path):
    with (lzma.open if path.suffix == ".xz" else open)(path, "rb") as file:
        return [json.loads(line) for line in file]


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        unavailable("needs the fixtures and corpora in ../shared")
    return SHARED


@pytest.fixture
def second_device():
    """While it lasts, the device ``meta`` holds real values."""
    with SecondDevice() as device:
        yield device


@pytest.fixture
def cli(capfd):
    def run(*arguments):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def toy_corpus(tmp_path_factory):
    return toy.write_jsonl(tmp_path_factory.mktemp("toy") / "train.jsonl", toy.sentences(120))


def train_toy(corpus, name, *options):
    out = corpus.parent / name
    with pytest.raises(SystemExit) as ended:
        main(["train", "--train", str(corpus), "--out", str(out), "--epochs", "2", "--device", "cpu", *options])
    assert ended.value.code == 0
    return out


@pytest.fixture(scope="session")
def toy_model(toy_corpus):
    """All four stages, with the full features."""
    return train_toy(toy_corpus, "full")


@pytest.fixture(scope="session")
def toy_ltp_files(toy_corpus):
    """All four stages, as LTP 3's files."""
    from ltptorch.checkpoint.ltp.ltp3_export import export

    out = toy_corpus.parent / "ltp_files"
    export(
        dict(ltptorch.load(train_toy(toy_corpus, "ltp", "--features", "ltp", "--epochs", "5")).named_children()), out
    )
    return out


@pytest.fixture(scope="session")
def base():
    return ltptorch.load()


@pytest.fixture(scope="session")
def peers(shared, tmp_path_factory):
    """LTP 3's full-sized models and a parser, unpacked into one folder."""
    folder = tmp_path_factory.mktemp("peers")
    for path in [*(shared / "peers/ltp3").glob("*.xz"), shared / "ltp3/models/parser.model.xz"]:
        (folder / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    return folder


def saved(path, text, encoding="utf-8", end="\n"):
    path.write_bytes(text.replace("\n", end).encode(encoding))
    return path


@pytest.fixture(scope="session")
def tiny_bert(tmp_path_factory):
    return tiny_encoders.bert(tmp_path_factory.mktemp("tiny_bert"))


@pytest.fixture(scope="session")
def toy_heads(toy_corpus, tiny_bert):
    """All four stages, as heads on one tiny encoder."""
    return train_toy(toy_corpus, "heads", "--encoder", str(tiny_bert), *tiny_encoders.QUICKLY, "--epochs", "4")


@pytest.fixture(scope="session")
def large():
    nlp = ltptorch.load("large")
    try:
        nlp("好")
    except ltptorch.LtpTorchError as error:
        unavailable(f"needs google-bert/bert-base-chinese: {error}")
    return nlp
