"""``ltptorch distill``."""

import pytest

import ltptorch
from ltptorch.cli.distill import distill as distill_command
from ltptorch.cli.train import train as train_command
from ltptorch.pipeline import runner_of
from ltptorch.training.prepare import teacher_labels
from tests import toy
from tests.conftest import saved


@pytest.fixture(scope="module")
def ignorant(toy_corpus):
    """A student that cuts and tags the toy language, and knows only its people."""
    people = [each | {"entities": each["entities"][:1]} for each in toy.sentences(30)]
    ltptorch.train(people, out := toy_corpus.parent / "ignorant", None, tasks="seg,pos,ner", epochs=2, device="cpu")
    return out


@pytest.fixture
def distill(cli, toy_model, ignorant, tmp_path):
    raw = saved(tmp_path / "raw", "\n".join(toy.texts(300, seed=9)))

    def run(*options, out="out", teacher=toy_model):
        quickly = "--device", "cpu", "--epochs", 2, "--set", "rehearsed=0"
        return cli(
            "distill", raw, "--teacher", teacher, "--from", ignorant, "--out", tmp_path / out, *quickly, *options
        )

    return run


def entity_row(result):
    (row,) = (line.split()[2:] for line in result.out.splitlines() if line.startswith("entities"))
    return row


@pytest.mark.parametrize("teacher", ["toy_model", "toy_heads"])
@pytest.mark.slow
def test_the_student_learns_the_teachers_answers_and_both_are_compared(request, distill, ignorant, tmp_path, teacher):
    teacher, dev = request.getfixturevalue(teacher), toy.write_jsonl(tmp_path / "dev", toy.sentences(40, 1))
    result = distill("--tasks", "ner", "--dev", dev, teacher=teacher)
    assert result.out.split()[:4] == ["on", "dev", "teacher", "student"], result.err
    start, taught, learned = (
        ltptorch.evaluate(ltptorch.load(model), dev)["ner"]["f1"] for model in (ignorant, teacher, tmp_path / "out")
    )
    assert entity_row(result) == [f"{taught:.2f}", f"{learned:.2f}"]
    assert start < 70 < taught - 2 < learned
    assert ltptorch.load(tmp_path / "out").ner.scorer.kind == "hashed-features"
    assert {path.name for path in (tmp_path / "out/tensorboard").iterdir()} == {"ner", "teacher-ner"}
    assert f"taught by: {teacher.name}" in (tmp_path / "out/README.md").read_text()
    assert not (tmp_path / "out/teacher-labels").exists()


@pytest.mark.parametrize("has_dev", [False, True])
@pytest.mark.slow
def test_the_teacher_is_never_scored_on_the_gold_that_it_may_have_learned(distill, toy_corpus, tmp_path, has_dev):
    result = distill("--tasks", "ner", "--train", toy_corpus, *["--dev", toy_corpus] * has_dev)
    teacher, student = entity_row(result)
    assert (result.out.split()[0], teacher, float(student) > 95) == ("agreement", "-", True)


@pytest.mark.slow
def test_the_teachers_labels_are_renamed_and_the_students_own_types_can_be_dropped(distill, tmp_path):
    result = distill("--tasks", "ner", "--drop-types", "--map", "Nh=PERSON", "Ns=PLACE")
    student = ltptorch.load(tmp_path / "out")
    assert [entity[:2] for entity in student("李华在上海看书。").entities] == [("李华", "PERSON"), ("上海", "PLACE")]
    assert (sorted(student.ner.shown_labels), float(entity_row(result)[1]) > 95) == (["PERSON", "PLACE"], True)


def test_it_takes_all_the_options_of_train():
    assert {each.name for each in train_command.params} < {each.name for each in distill_command.params}


@pytest.mark.slow
def test_a_resumed_run_labels_nothing_twice_and_ends_where_an_unbroken_one_does(distill, tmp_path, monkeypatch):
    labelled, sure_labels = [], teacher_labels.sure_labels

    def interrupted_once(batch, tasks):
        labelled.append(batch.texts[0])
        if len(labelled) == 3:
            labelled[-1] = "interrupted"
            raise KeyboardInterrupt
        return sure_labels(batch, tasks)

    options = "--tasks", "seg,ner"
    monkeypatch.setattr(teacher_labels, "_PART", 500)
    assert distill(*options, out="unbroken").status == 0
    monkeypatch.setattr(teacher_labels, "sure_labels", interrupted_once)
    assert distill(*options).status == 130
    assert "--resume" in distill(*options).err
    assert "changed" in distill("--tasks", "seg", "--resume").err
    assert distill(*options, "--resume").status == 0
    assert len(set(labelled)) == len(labelled) > 4
    assert (tmp_path / "out/config.json").read_bytes() == (tmp_path / "unbroken/config.json").read_bytes()


def test_what_the_teacher_is_unsure_of_stays_unknown(toy_model, monkeypatch):
    tasks = ("seg", "pos", "ner")
    batch = (
        runner_of(ltptorch.load(toy_model))
        .with_options(confidence=True)
        .analyse(["张伟在上海看书。李华在北京看书。"], (), tasks)
    )
    monkeypatch.setattr(teacher_labels, "SURE", 0)
    *_, sure = teacher_labels.sure_labels(batch, tasks)
    assert (sure.forms, sure.entities) == (["李华", "在", "北京", "看", "书", "。"], [(0, 2, "Nh"), (3, 5, "Ns")])
    monkeypatch.setattr(teacher_labels, "SURE", 1.1)
    *_, words, others = teacher_labels.sure_labels(batch, tasks)
    assert (words.known_words, others.pos, others.entities, len(others.unknown_spans)) == ([], [None] * 6, [], 8)


def test_a_task_that_no_fast_model_has_is_refused_at_once(distill, tmp_path):
    assert "learns only seg, pos, ner, dep" in distill("--tasks", "srl").err
    assert not (tmp_path / "out").exists()
