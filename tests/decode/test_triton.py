"""The Triton kernels: under the interpreter, through the compiler, and, marked ``cuda``, on a GPU."""

import os
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
import torch

import ltptorch
from ltptorch.decode import triton_trials
from ltptorch.decode.chain.dispatch import best_paths, log_partitions
from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.forward_cpu import forward_backward_kernel
from ltptorch.decode.chain.objectives import ChainScores, under_rules
from ltptorch.decode.transitions.network import Roots
from ltptorch.decode.transitions.parse import HiddenCache
from ltptorch.tasks.example import Example
from ltptorch.text.batch import RunOptions
from tests import toy
from tests.conftest import ROOT
from tests.decode.test_chain import in_tensors, problem

pytestmark = pytest.mark.skipif(not find_spec("triton"), reason="needs Triton, which runs only on Linux")
TRIALS = [
    (triton_trials.viterbi_trial, 4, True),
    (triton_trials.forward_backward_trial, 4),
    (triton_trials.parse_trial, 29, 400, False, True),
    (triton_trials.parse_trial, 81, 50, True, False),
]


def compare_kernels(device):
    from ltptorch.decode.chain.forward_triton import forward_backward
    from ltptorch.decode.chain.viterbi_triton import viterbi

    for seed, labels in enumerate([1, 3, 4, 4, 13, 27, 41]):
        emissions, transitions, rules, choices, bounds = problem([0, 1, 5, 19], labels, seed, high=seed % 2 == 1)
        for dtype in (np.float32, np.float64):
            arguments = emissions.astype(dtype), transitions.astype(dtype), rules, choices, bounds
            assert in_tensors(*arguments, viterbi, device) == in_tensors(*arguments)
            scores = under_rules(
                ChainScores(*(torch.tensor(each, device=device) for each in arguments[:2])), bounds, rules
            )
            expected = forward_backward_kernel(*(each.cpu().double().numpy() for each in scores), bounds)
            for found, wanted in zip(forward_backward(*scores, bounds), expected):
                np.testing.assert_allclose(found.cpu(), wanted, atol=1e-4)
    for trial, *options in TRIALS:
        assert triton_trials.is_proven(trial, torch.zeros(0, device=device), *options)


def compare_parsers(path, exact):
    """The parser's whole way to the kernel, as on CUDA."""
    from ltptorch.decode.transitions import parse_triton

    nlp = ltptorch.load(path, backend="torch", exact=exact)
    docs = nlp.pipe(["好", "", "他叫汤姆去拿外衣。", "我们在北京的大学里学习了三年的中文和历史"], "pos")
    parser, items = nlp.dep, [{"words": doc.words, "pos": doc.pos} for doc in docs]

    def parsed():
        sentences = [each for doc in nlp.pipe(items, "dep", confidence=True) for each in doc.sentences]
        return [(each.heads, each.deprels) for each in sentences], [each.confidence["heads"] for each in sentences]

    trees, confidence = parsed()
    with (
        patch.object(RunOptions, "engine", lambda *_: "triton"),
        patch("ltptorch.models.parser.parser.is_proven", lambda *_: True),
        patch.object(parse_triton, "parse", wraps=parse_triton.parse) as kernel,
    ):
        found = parsed()
        assert kernel.call_count == 1
        parser.register_forward_hook(lambda *_: None)
        assert parsed() == (trees, confidence)
        assert kernel.call_count == 1
    assert found[0] == trees
    np.testing.assert_allclose(np.concatenate(found[1]), np.concatenate(confidence), atol=1e-3)


def interpret(calls):
    command = [sys.executable, "-c", f"from tests.decode.test_triton import *; {calls}"]
    assert subprocess.run(command, env=os.environ | {"TRITON_INTERPRET": "1"}, cwd=ROOT).returncode == 0


@pytest.mark.slow
def test_the_kernels_equal_their_twins_under_the_interpreter():
    interpret("compare_kernels('cpu')")


@pytest.mark.slow
def test_the_parsers_kernel_gives_the_tensor_versions_trees_under_the_interpreter(toy_ltp_files):
    interpret(f"compare_parsers('base', False); compare_parsers({str(toy_ltp_files)!r}, True)")


@pytest.mark.cuda
def test_the_kernels_equal_their_twins_on_a_gpu():
    compare_kernels("cuda")


@pytest.fixture(params=[80, 90])
def binaries(request, monkeypatch):
    """Each launch is compiled for this architecture, just as its arguments call for, and is listed but not run."""
    from triton.backends.compiler import GPUTarget
    from triton.runtime import jit

    card = SimpleNamespace(
        get_current_device=lambda: request.param,
        get_current_stream=lambda device: 0,
        get_current_target=lambda: GPUTarget("cuda", request.param, 32),
    )
    found, run = [], jit.JITFunction.run
    monkeypatch.setattr(jit, "driver", SimpleNamespace(active=card))
    monkeypatch.setattr(
        jit.JITFunction, "run", lambda *given, warmup, **options: found.append(run(*given, warmup=True, **options))
    )
    return found


def unaligned(*shape, dtype):
    return torch.zeros(1 + np.prod(shape), dtype=dtype)[1:].view(shape)


# Words, tags (also as `exact` has them), and roles.
@pytest.mark.parametrize(
    ("labels", "dtype"), [(4, torch.float32), (27, torch.float32), (27, torch.float64), (61, torch.float32)], ids=str
)
@pytest.mark.slow
def test_the_chains_kernels_compile_to_the_binaries_that_their_trials_run(binaries, labels, dtype):
    from ltptorch.decode.chain import forward_triton, viterbi_triton

    emissions, transitions, bounds = unaligned(16, labels, dtype=dtype), unaligned(labels, labels, dtype=dtype), [0, 16]
    viterbi_triton.viterbi(emissions, transitions, transitions[0], transitions[-1], np.array(bounds), labels == 27)
    forward_triton.forward_backward(emissions, transitions, np.array(bounds))
    triton_trials.viterbi_trial(emissions, labels, labels == 27)
    triton_trials.forward_backward_trial(emissions, labels)
    assert binaries[:2] == binaries[2:]
    assert all(binary.asm["cubin"] for binary in binaries)


@pytest.mark.parametrize(
    ("actions", "dtype", "noisy", "confidence"),
    [(29, torch.float32, False, False), (29, torch.float64, False, True), (81, torch.float32, True, False)],
    ids=str,
)
@pytest.mark.slow
def test_the_parsers_kernel_compiles_to_the_binary_that_its_trial_runs(binaries, actions, dtype, noisy, confidence):
    from ltptorch.decode.transitions import parse_triton

    rows, bias, output = (torch.zeros(shape, dtype=dtype) for shape in ((9, 400), 400, (actions, 400)))
    words, noise = unaligned(16, dtype=torch.int64), torch.zeros(32, actions) if noisy else None
    cache = HiddenCache(rows, torch.zeros(39, dtype=torch.int64))
    parse_triton.parse(cache, bias, output, words, words, np.array([0, 16]), Roots(1, 16, 0), noise, confidence)
    triton_trials.parse_trial(rows, actions, 400, noisy, confidence)
    assert binaries[0] is binaries[1]
    assert binaries[0].asm["cubin"]


@pytest.fixture
def untried(monkeypatch):
    monkeypatch.setattr(triton_trials, "_passed", set())
    monkeypatch.setattr(triton_trials, "_failed", set())


@pytest.mark.parametrize("fault", ["cannot launch", "wrong answer"])
def test_tensors_take_over_from_a_kernel_that_fails_its_trial_with_one_warning(untried, monkeypatch, fault):
    if fault == "wrong answer":  # As it stands it cannot launch, since these tensors are the CPU's.
        monkeypatch.setattr(
            "ltptorch.decode.chain.viterbi_triton.viterbi", lambda emissions, *rest: emissions.argmin(1)
        )
    emissions, transitions, bounds = torch.randn(9, 4), torch.randn(4, 4), np.array([0, 4, 9])
    arguments = emissions, transitions, torch.zeros(4), torch.zeros(4), bounds
    with pytest.warns(UserWarning, match="Triton cannot run on cpu") as warned:
        for _ in range(2):
            assert best_paths(*arguments, "triton").equal(best_paths(*arguments, "torch"))
            assert log_partitions(emissions, transitions, bounds, "triton").equal(
                log_partition(emissions, transitions, bounds)
            )
    assert len(warned) == 1


@pytest.mark.parametrize("objective", ["crf", "perceptron"])
@pytest.mark.parametrize("task", ["seg", "pos", "ner"])
def test_a_training_step_is_under_150_launches_however_long_its_sentences(task, objective):
    from tests.device_counts import launches_in_a_step

    short, long = (
        launches_in_a_step(task, objective, [repeated(each, times) for each in toy.sentences(48)]) for times in (1, 9)
    )
    assert short == long < 150


@pytest.mark.slow
def test_four_tasks_take_under_600_launches_however_long_the_sentences():
    from tests.device_counts import launches_in_a_batch

    short, long = (launches_in_a_batch("base", ["好", "我们学习" * times]) for times in (2, 100))
    assert short == long
    assert sum(long.values()) < 600


def repeated(sentence, times):
    words, size = sentence["words"] * times, len(sentence["words"][0])
    return Example.of_words(words, pos=sentence["pos"] * times, entities=[(0, size, "Nh")])
