"""What can be checked of the CUDA path without a GPU, and, marked ``cuda``, with one."""

import os
import subprocess
import sys
from importlib.util import find_spec
from itertools import islice

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.models import stage as stage_module
from ltptorch.text.batch import Batch
from ltptorch.text.tokens import Labels
from ltptorch.training.loop import seeded_epoch
from ltptorch.training.options import Options
from ltptorch.training.preparation import Preparation
from tests import toy
from tests.conftest import ROOT, train_toy
from tests.decode.test_chain import in_tensors, problem

needs_triton = pytest.mark.skipif(not find_spec("triton"), reason="needs Triton, which runs only on Linux")
RUNS = [
    ("seg", {}),
    ("pos", {"objective": "perceptron"}),
    ("ner", {}),
    ("dep", {}),
    ("seg", {"arch": "cwsp"}),
    ("pos", {"arch": "hmm"}),
    ("dep", {"arch": "nivre-svm"}),
]


class OneDevice(TorchDispatchMode):
    """Refuses an operation on tensors of two devices. The meta device itself refuses all that would read a value."""

    def __torch_dispatch__(self, operation, types, arguments=(), options=None):
        devices = {
            each.device.type
            for each in tree_leaves((arguments, options))
            if isinstance(each, torch.Tensor) and each.dim()
        }
        assert len(devices) <= 1, f"{operation} mixes {devices}"
        return operation(*arguments, **(options or {}))


def given_batch():
    sentences = toy.sentences(5)
    batch = Batch.of_words([each["words"] for each in sentences])
    batch.tags = Labels.of(tag for each in sentences for tag in each["pos"])
    return batch


def assert_one_wait(stage, monkeypatch):
    waits = []

    def download(tensor):
        waits.append(tensor.device.type)
        return np.zeros(tensor.shape, np.int32)

    monkeypatch.setattr(stage_module, "download", download)
    monkeypatch.setattr(stage_module, "_DEVICE_BUDGET", 20)
    with OneDevice():
        stage.annotate(given_batch())
    assert waits == ["meta"]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("task", ["seg", "pos", "ner", "dep"])
def test_inference_stays_on_its_device_and_waits_once_a_stage(toy_ltp_files, task, exact, monkeypatch):
    stage = getattr(ltptorch.load(toy_ltp_files, exact=exact), task)
    stage.annotate(given_batch())  # The host's tables are read from tensors that have no values once they are on meta.
    assert_one_wait(stage.to("meta"), monkeypatch)


@pytest.mark.parametrize(("task", "options"), RUNS)
def test_training_stays_on_its_device_and_never_waits(toy_corpus, task, options, monkeypatch):
    learner = Preparation(Options(**options), torch.device("meta"), {}, {}).learner(
        task, read_corpus([toy_corpus]).examples
    )
    with OneDevice():
        steps = list(islice(seeded_epoch(learner, 1, 1, 0), 2))
    assert steps
    assert {parameter.device.type for parameter in learner.model().parameters()} == {"meta"}
    if options.get("arch") == "nivre-svm":
        assert_one_wait(learner.model(), monkeypatch)


def test_a_batch_that_runs_out_of_memory_is_halved(toy_model, monkeypatch):
    nlp, texts = ltptorch.load(toy_model, backend="torch"), toy.texts(30)
    expected, whole = [doc.to_dict() for doc in nlp.pipe(texts)], nlp.dep._in_lock_step

    def small_device(words, tags, bounds):
        if len(bounds) > 5:
            raise torch.cuda.OutOfMemoryError
        return whole(words, tags, bounds)

    monkeypatch.setattr(nlp.dep, "_in_lock_step", small_device)
    assert [doc.to_dict() for doc in nlp.pipe(texts)] == expected


def test_tensors_take_over_where_triton_cannot_run(toy_model, monkeypatch):
    nlp, texts = ltptorch.load(toy_model), toy.texts(5)
    expected = [doc.pos for doc in nlp.pipe(texts)]
    monkeypatch.setattr(nlp.pos, "_choose_engine", lambda: "triton")  # It cannot run on tensors of the CPU.
    nlp.refresh()
    with pytest.warns(UserWarning, match="Triton cannot run here"):
        assert [doc.pos for doc in nlp.pipe(texts)] == expected


def compare_triton(device):
    from ltptorch.decode.chain.viterbi_triton import viterbi

    for seed, labels in enumerate([1, 3, 4, 4, 13, 13, 27, 41]):
        emissions, transitions, *rest = problem([0, 1, 5, 19], labels, seed, high=seed % 2 == 1)
        for dtype in (np.float32, np.float64):
            arguments = emissions.astype(dtype), transitions.astype(dtype), *rest
            assert in_tensors(*arguments, viterbi, device) == in_tensors(*arguments)


@needs_triton
def test_the_triton_kernel_equals_the_tensor_version_under_the_interpreter():
    code = "from tests.runtime.test_devices import compare_triton; compare_triton('cpu')"
    assert (
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"TRITON_INTERPRET": "1"}, cwd=ROOT).returncode
        == 0
    )


@needs_triton
@pytest.mark.parametrize("architecture", [80, 90])
@pytest.mark.parametrize(("real", "lanes", "high"), [("fp32", 4, False), ("fp32", 32, True), ("fp64", 16, False)])
def test_the_triton_kernel_compiles(architecture, real, lanes, high):
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    from ltptorch.decode.chain.viterbi_triton import viterbi_kernel

    constants = {"LANES": lanes, "RENORMALISE": 16 * (real == "fp32"), "LAST_TIE_GOES_HIGH": high}
    signature = dict(
        zip(viterbi_kernel.arg_names, [f"*{real}"] * 4 + ["*i64", "*i64", "*u8", "*i32", "i32"] + ["constexpr"] * 3)
    )
    assert triton.compile(
        ASTSource(viterbi_kernel, signature, constants), GPUTarget("cuda", architecture, 32), {"num_warps": 1}
    ).asm["cubin"]


@pytest.mark.cuda
@needs_triton
def test_the_triton_kernel_equals_the_tensor_version_on_a_gpu():
    compare_triton("cuda")


@pytest.mark.cuda
@pytest.mark.parametrize("backend", ["auto", "torch"])
def test_every_stage_gives_the_cpus_answers_on_a_gpu(toy_ltp_files, backend):
    texts = [*toy.texts(300, seed=3), "", "没有标点的长句子" * 80, "见https://example.org，谢谢😀"]
    for path, exact in (("base", False), (toy_ltp_files, True)):
        on_cpu, on_gpu = (
            [doc.to_dict() for doc in ltptorch.load(path, device, backend, exact).pipe(texts)]
            for device in ("cpu", "cuda")
        )
        assert on_gpu == on_cpu


@pytest.mark.cuda
@pytest.mark.parametrize(
    "options",
    [(), ("--objective", "perceptron"), ("--arch", "hmm"), ("--arch", "cwsp"), ("--arch", "nivre-svm")],
    ids=str,
)
def test_a_short_run_learns_as_well_on_a_gpu(toy_corpus, options):
    from ltptorch.evaluation.evaluate import evaluate
    from ltptorch.evaluation.metrics import headline

    examples = read_corpus([toy_corpus]).examples
    models = (
        train_toy(toy_corpus, f"{device}{''.join(options)}", *options, "--device", device) for device in ("cpu", "cuda")
    )
    on_cpu, on_gpu = (evaluate(ltptorch.load(model), examples) for model in models)
    assert [headline(scores) for scores in on_gpu.values()] == pytest.approx(
        [headline(scores) for scores in on_cpu.values()], abs=3
    )
