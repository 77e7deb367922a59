import copy
import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import pytest
import torch

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.bulk.annotator import Annotator
from ltptorch.pipeline import runner_of
from ltptorch.text.batch import RunOptions
from tests import toy
from tests.conftest import BACKENDS

TEXTS = toy.texts(60, seed=1)


def records(docs):
    return [doc.to_dict() for doc in docs]


@pytest.fixture
def nlp(toy_model):
    return ltptorch.load(toy_model)


def test_a_doc_has_the_layers_that_were_asked_for(nlp):
    doc = nlp(" 李华在北京看书。张伟在上海看电影。")
    assert doc.words[:7] == ["李华", "在", "北京", "看", "书", "。", "张伟"]
    assert doc.entities[:2] == [ltptorch.Entity("李华", "Nh", 1, 3), ltptorch.Entity("北京", "Ns", 4, 6)]
    assert (doc.sentences[1].text, doc.sentences[1].offsets[:2], doc.sentences[1].heads) == (
        "张伟在上海看电影。",
        [(9, 11), (11, 12)],
        [4, 4, 2, 0, 4, 4],
    )
    tagged = nlp(doc.text, ["pos"])
    assert (tagged.words, tagged.pos, tagged.entities, tagged.sentences[0].heads) == (doc.words, doc.pos, None, None)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("backend", BACKENDS)
def test_nothing_gives_no_sentences(toy_ltp_files, backend, exact):
    nlp = ltptorch.load(toy_ltp_files, backend=backend, exact=exact)
    for item in ("", " ", {"words": []}):
        assert (nlp(item).sentences, nlp(item).words, nlp(item).entities) == ([], [], [])


def test_given_layers_are_kept(nlp):
    given = {"words": ["王 小", "明在", "北京"], "pos": ["zz", "v", "ns"], "entities": [[0, 2, "X"]]}
    doc = nlp(given)
    assert (doc.text, doc.words, doc.pos, doc.entities) == (
        "王 小明在北京",
        given["words"],
        given["pos"],
        [("王 小明在", "X", 0, 5)],
    )
    assert toy.is_projective_tree(doc.sentences[0].heads)


@pytest.mark.parametrize(("batch_size", "threads"), [(1, 1), (50, 3), (None, None)])
def test_pipe_keeps_the_order_of_mixed_items(toy_model, batch_size, threads):
    nlp = ltptorch.load(toy_model, threads=threads)
    items = [
        item for each in toy.sentences(20) for item in ("".join(each["words"]), "", {"words": each["words"]}, each)
    ]
    assert records(nlp.pipe(items, batch_size=batch_size)) == records(map(nlp, items))


def test_pipe_is_lazy(nlp):
    assert [doc.text for doc in islice(nlp.pipe(map(str, count())), 3)] == ["0", "1", "2"]


def test_a_bad_item_costs_only_itself_or_stops_in_its_turn(nlp):
    items = ["好", None, {"words": ["a"], "pos": []}, "行"]
    assert [(doc.words, bool(doc.error)) for doc in nlp.pipe(items, errors="keep")] == [
        (["好"], False),
        (None, True),
        (None, True),
        (["行"], False),
    ]
    docs = nlp.pipe(items)
    assert next(docs).text == "好"
    with pytest.raises(LtpTorchError, match="Item 2"):
        next(docs)


@pytest.mark.parametrize("threads", [1, 2])
def test_what_was_read_before_the_source_failed_is_delivered(toy_model, threads):
    def source():
        yield from TEXTS
        raise OSError("the disk is gone")

    docs = ltptorch.load(toy_model, threads=threads).pipe(source(), batch_size=100)
    assert [doc.text for doc in islice(docs, len(TEXTS))] == TEXTS
    with pytest.raises(OSError, match="gone"):
        next(docs)


def test_stages_can_be_removed_and_added_after_use(nlp):
    expected, recognizer = nlp(TEXTS[0]).to_dict(), nlp.ner
    del nlp.ner
    assert nlp(TEXTS[0]).entities is None
    nlp.ner = recognizer
    assert (nlp.tasks, nlp(TEXTS[0]).to_dict()) == (("seg", "pos", "ner", "dep"), expected)


@pytest.mark.parametrize("model", ["toy_model", "toy_ltp_files"])
def test_torch_saves_the_state_dict(request, tmp_path, model):
    nlp, other = (ltptorch.load(request.getfixturevalue(model)) for _ in range(2))
    expected = records(nlp.pipe(TEXTS))
    torch.save(nlp.state_dict(), tmp_path / "state")
    for parameter in other.parameters():
        torch.nn.init.zeros_(parameter)
    assert records(other.pipe(TEXTS)) != expected
    other.load_state_dict(torch.load(tmp_path / "state", weights_only=True))
    assert records(other.pipe(TEXTS)) == expected


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float16, torch.float64])
def test_weights_of_any_precision_are_used(toy_model, dtype, backend):
    nlp = ltptorch.load(toy_model, backend=backend)
    expected = nlp(TEXTS[0]).to_dict()
    # A write through `.data` leaves no trace, so only the change of type can make the tagger see it.
    nlp.pos.scorer.weight.data[:, nlp.pos.labels.index("wp")] += 100
    assert set(nlp.to(dtype)(TEXTS[0]).pos) == {"wp"}
    assert ltptorch.load(toy_model, backend=backend).to(dtype)(TEXTS[0]).to_dict() == expected


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda nlp: nlp("好", ["gloss"]), "no task 'gloss'.*seg, pos, ner, dep"),
        (lambda nlp: nlp({"words": ["a", "b"], "pos": ["n"]}), '2 words but 1 items in "pos"'),
        (lambda nlp: nlp({"words": ["a", ""]}), "Word 2 is empty"),
        (lambda nlp: nlp({"words": "ab"}), "Give a list"),
        (lambda nlp: nlp({"words": ["a"] * 100_001}), "limit of 100,000"),
        (lambda nlp: nlp("a" * 20_000_001), "limit of 20,000,000"),
        (lambda nlp: nlp(b"ab"), "Decode"),
        (lambda nlp: nlp.pipe("ab"), "many items"),
        (lambda nlp: nlp.pipe([], batch_size=0), "batch_size"),
        (lambda nlp: nlp.to("cuda:99"), "'cuda:99' is not available"),
        (lambda nlp: nlp.cuda(99), "is not available"),
        (lambda nlp: nlp.save(None), "Give a path"),
        (lambda nlp: ltptorch.load(device="abacus"), "'abacus' is not available"),
        (lambda nlp: ltptorch.load(backend="jax"), "no backend 'jax'"),
        (lambda nlp: ltptorch.load("nowhere"), "nowhere: there is no such"),
    ],
)
def test_bad_arguments_get_one_clear_message(nlp, act, message):
    with pytest.raises(LtpTorchError, match=message):
        act(nlp)


def test_a_missing_stage_says_what_to_give_instead(toy_ltp_files):
    with pytest.raises(LtpTorchError, match=r"needs the task 'pos'.*only: dep"):
        ltptorch.load(toy_ltp_files / "parser.model")("好")


def test_stages_load_on_demand_and_yet_the_module_is_complete(nlp):
    nlp("好", ["seg"])
    assert [stage.task for stage in runner_of(nlp).stages.loaded()] == ["seg"]
    assert {name.split(".")[0] for name in nlp.state_dict()} == {"seg", "pos", "ner", "dep"}
    assert len(list(nlp.parameters())) == 10


def test_pipelines_stages_and_docs_pickle(nlp):
    nlp.add_words(["在北京"])
    expected = records(nlp.pipe(TEXTS))
    for twin in (pickle.loads(pickle.dumps(nlp)), copy.deepcopy(nlp)):
        assert records(twin.pipe(TEXTS)) == expected
    assert pickle.loads(pickle.dumps(nlp.dep)).hidden_weight.equal(nlp.dep.hidden_weight)
    docs = list(nlp.pipe([*TEXTS, "", None], errors="keep"))
    assert records(pickle.loads(pickle.dumps(docs))) == records(docs)
    assert len(pickle.dumps(docs[3])) < 1000


def test_the_compiled_path_sees_loaded_and_changed_weights(nlp):
    expected, saved = records(nlp.pipe(TEXTS)), copy.deepcopy(nlp.state_dict())
    with torch.no_grad():
        nlp.pos.scorer.weight.zero_()
    assert records(nlp.pipe(TEXTS)) != expected
    nlp.load_state_dict(saved)
    assert records(nlp.pipe(TEXTS)) == expected


def test_one_cold_pipeline_serves_many_threads(toy_model, nlp):
    with ThreadPoolExecutor(6) as pool:
        assert records(pool.map(ltptorch.load(toy_model), TEXTS * 5)) == records(nlp.pipe(TEXTS * 5))


def analyse(nlp):
    return records(nlp.pipe(TEXTS, batch_size=100))


@pytest.mark.filterwarnings("ignore:.*multi-threaded")
@pytest.mark.parametrize(("method", "backend"), [("fork", "auto"), ("fork", "torch"), ("spawn", "auto")])
@pytest.mark.slow
def test_a_used_pipeline_works_in_workers(toy_model, method, backend):
    nlp = ltptorch.load(toy_model, backend=backend, threads=2)
    expected = analyse(nlp)
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(analyse, [nlp]).get(120) == expected


def test_importing_the_package_and_its_commands_loads_nothing_heavy():
    code = "import sys, ltptorch, ltptorch.cli; print({'torch', 'numba'} & set(sys.modules))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed == "set()\n"
    assert [getattr(ltptorch, name).__name__ for name in ltptorch.__all__] == ltptorch.__all__


def test_any_module_can_be_a_child(nlp, tmp_path):
    expected = nlp(TEXTS[0]).to_dict()
    nlp.extra = torch.nn.Linear(2, 2)
    assert "extra.weight" in nlp.state_dict()
    assert (nlp.tasks, pickle.loads(pickle.dumps(nlp))(TEXTS[0]).to_dict()) == (("seg", "pos", "ner", "dep"), expected)
    nlp.dep = None
    nlp.save(tmp_path)
    assert ltptorch.load(tmp_path).tasks == ("seg", "pos", "ner")


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_hook_on_each_stage_fires(toy_model, backend):
    nlp, fired = ltptorch.load(toy_model, backend=backend), []
    expected = nlp(TEXTS[0]).to_dict()
    for stage in nlp.children():
        stage.register_forward_hook(lambda module, inputs, scores: fired.append(module.task))
    assert nlp(TEXTS[0]).to_dict() == expected
    assert tuple(dict.fromkeys(fired)) == nlp.tasks


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(("task", "layer"), [("seg", "words"), ("pos", "pos"), ("ner", "entities"), ("dep", "heads")])
def test_a_subclass_that_overrides_forward_changes_the_answers(toy_model, backend, task, layer):
    nlp = ltptorch.load(toy_model, backend=backend)
    before, stage = getattr(nlp(TEXTS[0]).sentences[0], layer), getattr(nlp, task)

    class Contrary(type(stage)):
        def forward(self, *inputs):
            scores = super().forward(*inputs)
            return -scores if task == "dep" else scores._replace(emissions=-scores.emissions)

    setattr(
        nlp,
        task,
        Contrary(stage.settings, *([stage.state_dict()] if task == "dep" else [stage.scorer, stage.transitions])),
    )
    assert getattr(nlp(TEXTS[0]).sentences[0], layer) != before


def test_pipelines_that_share_stages_keep_their_own_options(toy_ltp_files):
    exact, text = ltptorch.load(toy_ltp_files, exact=True, threads=3), "李华在上海。看书。"
    default = ltptorch.Pipeline(dict(exact.named_children()), backend="torch")
    Annotator(exact)
    exact.loss([{"text": text, "entities": [{"start": 0, "end": 2, "type": "Nh"}]}])
    assert [len(each(text).sentences) for each in (exact, default)] == [1, 2]
    assert runner_of(exact).options == RunOptions(exact=True, threads=3)


def test_no_tasks_gives_sentences_alone(nlp):
    docs = list(nlp.pipe(["他叫汤姆。 我在北京！", ""], tasks=[]))
    assert [[sentence.text for sentence in doc.sentences] for doc in docs] == [["他叫汤姆。", "我在北京！"], []]
    assert (docs[0].words, nlp("好。行", tasks=[]).sentences[1].text) == (None, "行")
    assert runner_of(nlp).stages.loaded() == []
