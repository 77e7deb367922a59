"""The Triton kernels: under the interpreter, through the compiler, and, marked ``cuda``, on a GPU."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from ltptorch.decode import triton_trials
from ltptorch.decode.chain.dispatch import best_paths, log_partitions
from ltptorch.decode.chain.forward import log_partition
from ltptorch.decode.chain.forward_cpu import forward_backward_kernel
from ltptorch.decode.chain.objectives import ChainScores, under_rules
from ltptorch.tasks.example import Example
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


@pytest.mark.slow
def test_the_kernels_equal_their_twins_under_the_interpreter():
    code = "from tests.decode.test_triton import compare_kernels; compare_kernels('cpu')"
    assert (
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"TRITON_INTERPRET": "1"}, cwd=ROOT).returncode
        == 0
    )


@pytest.mark.cuda
def test_the_kernels_equal_their_twins_on_a_gpu():
    compare_kernels("cuda")


@pytest.mark.parametrize("architecture", [80, 90])
@pytest.mark.parametrize(("real", "lanes", "high"), [("fp32", 4, False), ("fp32", 32, True), ("fp64", 16, False)])
def test_the_kernels_compile(architecture, real, lanes, high):
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource

    from ltptorch.decode.chain import forward_triton, viterbi_triton

    scores, options = f"*{real}", {"RENORMALISE": 16 * (real == "fp32"), "LAST_TIE_GOES_HIGH": high}
    for kernel, types, constants in (
        (viterbi_triton.viterbi_kernel, [scores] * 4 + ["*i64", "*i64", "*u8", "*i32", "i32"], options),
        (forward_triton.forward_backward_kernel, [scores] * 2 + ["*i64"] + [scores] * 4 + ["i32"], {}),
    ):
        source = ASTSource(kernel, dict(zip(kernel.arg_names, types + ["constexpr"] * 3)), constants | {"LANES": lanes})
        assert triton.compile(
            source, GPUTarget("cuda", architecture, 32), {"num_warps": 1, "enable_fp_fusion": False}
        ).asm["cubin"]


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


def repeated(sentence, times):
    words, size = sentence["words"] * times, len(sentence["words"][0])
    return Example.of_words(words, pos=sentence["pos"] * times, entities=[(0, size, "Nh")])
