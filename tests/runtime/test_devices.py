"""What can be checked of the CUDA path without a GPU, and, marked ``cuda``, with one."""

import numpy as np
import pytest
import torch

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.evaluation.metrics import headline
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from ltptorch.runtime.devices import find_device
from ltptorch.training.learners.context import Context
from ltptorch.training.learners.learner import seeded_epoch
from ltptorch.training.learners.parser.learner import ParserLearner, ParserTuning
from ltptorch.training.learners.trainers import trainer_for
from ltptorch.training.options import Options
from tests import toy
from tests.conftest import ROOT, train_toy
from tests.second_device import SecondDevice

RUNS = [
    ("seg", {}),
    ("pos", {"objective": "perceptron"}),
    ("ner", {}),
    ("dep", {}),
    ("seg", {"arch": "cwsp"}),
    ("pos", {"arch": "hmm"}),
    ("dep", {"arch": "nivre-svm"}),
]


def records(nlp, texts, **options):
    return [doc.to_dict() for doc in nlp.pipe(texts, **options)]


TEXTS = [*toy.texts(300, seed=3), "", "见https://example.org，谢谢😀"]


@pytest.mark.parametrize("user_words", [None, [("上海看", "OWN"), ("北京", "nh")]], ids=["plain", "dictionary"])
@pytest.mark.parametrize(("model", "exact"), [("toy_model", False), ("toy_ltp_files", False), ("toy_ltp_files", True)])
@pytest.mark.slow
def test_a_batch_takes_16_bytes_a_character_and_one_wait_a_stage(request, model, exact, user_words):
    path, texts = request.getfixturevalue(model), TEXTS * 5
    expected = records(ltptorch.load(path, exact=exact, user_words=user_words), texts)
    with SecondDevice() as device:
        nlp = ltptorch.load(path, "meta", exact=exact, user_words=user_words, threads=1)
        nlp(texts[0])  # The model's own tables are uploaded once.
        device.reset()
        assert records(nlp, texts) == expected
    assert device.waits == len(nlp.tasks)
    assert device.uploaded <= 16 * sum(map(len, texts))


@pytest.mark.parametrize("name", ["v1-baselines", "v1-guided", "v1-full-compact"])
@pytest.mark.slow
def test_every_kind_of_stage_gives_the_cpus_answers_in_pieces(name, monkeypatch):
    path, texts = ROOT / "tests/checkpoints" / name, TEXTS[-12:]
    expected = records(ltptorch.load(path), texts)
    monkeypatch.setattr("ltptorch.models.stage.DEVICE_BUDGET", 20)
    with SecondDevice():
        assert records(ltptorch.load(path, "meta", threads=1), texts) == expected


@pytest.mark.parametrize(("task", "options"), RUNS)
@pytest.mark.slow
def test_training_stays_on_its_device_and_waits_only_for_the_parsers_actions(toy_corpus, task, options, second_device):
    examples, options = read_corpus([toy_corpus]).examples[:40], Options(**options)
    learner = trainer_for(task, options, {}).learner(Context(options, torch.device("meta"), {}, {}), {task: examples})
    list(seeded_epoch(learner, 1, 3, 0))
    second_device.reset()
    losses = [step.loss for step in seeded_epoch(learner, 2, 3, 0)]
    assert second_device.waits == (task == "dep" and not options.arch)
    assert torch.stack(losses).isfinite().all()
    assert {parameter.device.type for parameter in learner.model().parameters()} == {"meta"}


def test_exploring_on_a_device_takes_the_actions_that_the_cpu_takes(toy_model, toy_corpus):
    examples, found = read_corpus([toy_corpus]).examples[:9], []
    for name in ("cpu", "meta"):
        with SecondDevice():
            learner = ParserLearner(ltptorch.load(toy_model).dep, examples, ParserTuning(), name)
            trees = learner.treebank
            found.append(
                learner.stage.sampled_actions(
                    trees.words, trees.tags, trees.bounds, 0.4, np.random.default_rng(0)
                ).tolist()
            )
    assert found[0] == found[1]


def test_a_batch_that_runs_out_of_memory_is_halved(toy_model, monkeypatch):
    nlp, texts = ltptorch.load(toy_model, backend="torch"), toy.texts(30)
    expected, whole = records(nlp, texts), nlp.dep.predict

    def small_device(sequences):
        if len(sequences.tokens.bounds) > 5:
            raise torch.cuda.OutOfMemoryError
        return whole(sequences)

    monkeypatch.setattr(nlp.dep, "predict", small_device)
    assert records(nlp, texts) == expected


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a torch that cannot use CUDA")
def test_auto_takes_the_cpu_and_says_why_where_cuda_only_claims_to_work(monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert find_device("auto").type == "cpu"
    assert "CUDA does not work here (" in caplog.text


def test_auto_gives_a_small_batch_to_the_cpus_kernels_and_a_large_one_to_the_device(toy_model, monkeypatch):
    texts = toy.texts(600)
    expected = records(ltptorch.load(toy_model), texts)
    monkeypatch.setattr("ltptorch.pipeline.find_device", lambda name: torch.device("meta"))
    with SecondDevice() as device:
        nlp = ltptorch.load(toy_model, "auto", threads=1)
        nlp(texts[0])
        device.reset()
        assert (nlp(texts[1]).to_dict(), device.launches) == (expected[1], 0)
        assert records(nlp, texts) == expected
        assert device.launches > 0


def test_mps_is_refused_by_name():
    with pytest.raises(ltptorch.LtpTorchError, match="Apple's MPS"):
        ltptorch.load(device="mps")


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

    examples = read_corpus([toy_corpus]).examples
    models = (
        train_toy(toy_corpus, f"{device}{''.join(options)}", *options, "--device", device) for device in ("cpu", "cuda")
    )
    on_cpu, on_gpu = (score_model(runner_of(ltptorch.load(model)), examples) for model in models)
    assert [headline(scores) for scores in on_gpu.values()] == pytest.approx(
        [headline(scores) for scores in on_cpu.values()], abs=3
    )
