"""``ltptorch distill``."""

import pytest

import ltptorch
from ltptorch.pipeline import runner_of
from ltptorch.training.prepare import teacher_labels
from tests import toy
from tests.conftest import saved


@pytest.fixture
def distill(cli, toy_model, tmp_path):
    raw = saved(tmp_path / "raw", "\n".join(toy.texts(300, seed=9)))

    def run(*options, out="out", teacher=toy_model):
        return cli(
            "distill", raw, "--teacher", teacher, "--out", tmp_path / out, "--device", "cpu", "--epochs", 2, *options
        )

    return run


@pytest.mark.parametrize("teacher", ["toy_model", "toy_heads"])
@pytest.mark.slow
def test_the_student_learns_the_teachers_answers_and_both_are_compared(request, distill, tmp_path, teacher):
    teacher = request.getfixturevalue(teacher)
    result = distill(
        "--tasks",
        "ner",
        "--map",
        "Nh=PERSON",
        "Ns=PLACE",
        "--dev",
        toy.write_jsonl(tmp_path / "dev", toy.sentences(40, 1)),
        teacher=teacher,
    )
    assert [line.split()[0] for line in result.out.splitlines()] == ["on", "entities", "characters"], result.err
    assert result.out.split()[2:4] == ["teacher", "student"]
    student = ltptorch.load(tmp_path / "out")
    assert [entity[:2] for entity in student("李华在上海看书。").entities] == [("李华", "PERSON"), ("上海", "PLACE")]
    assert not student.ner.parts
    assert {path.name for path in (tmp_path / "out/tensorboard").iterdir()} == {"ner", "teacher-ner"}
    assert f"taught by: {teacher.name}" in (tmp_path / "out/README.md").read_text()


@pytest.mark.slow
def test_a_resumed_run_labels_nothing_twice_and_ends_where_an_unbroken_one_does(
    distill, toy_model, tmp_path, monkeypatch
):
    labelled, sure_labels = [], teacher_labels.sure_labels

    def interrupted_once(batch, tasks):
        labelled.append(batch.texts[0])
        if len(labelled) == 3:
            labelled[-1] = "interrupted"
            raise KeyboardInterrupt
        return sure_labels(batch, tasks)

    options = "--from", toy_model
    monkeypatch.setattr(teacher_labels, "_PART", 500)
    assert distill(*options, out="unbroken").status == 0
    monkeypatch.setattr(teacher_labels, "sure_labels", interrupted_once)
    assert distill(*options).status == 130
    assert "--resume" in distill(*options).err
    assert "changed" in distill("--from", toy_model, "--tasks", "seg", "--resume").err
    assert distill(*options, "--resume").status == 0
    assert len(set(labelled)) == len(labelled) > 4
    assert (tmp_path / "out/config.json").read_bytes() == (tmp_path / "unbroken/config.json").read_bytes()


def test_what_the_teacher_is_unsure_of_stays_unknown(base, monkeypatch):
    tasks = ("seg", "pos", "ner")
    batch = runner_of(base).with_options(confidence=True).analyse(["好。汤姆在北京"], (), tasks)
    monkeypatch.setattr(teacher_labels, "SURE", 0)
    *_, sure = teacher_labels.sure_labels(batch, tasks)
    assert (sure.forms, sure.entities) == (["汤姆", "在", "北京"], [(0, 2, "Nh"), (3, 5, "Ns")])
    monkeypatch.setattr(teacher_labels, "SURE", 1.1)
    *_, words, others = teacher_labels.sure_labels(batch, tasks)
    assert (words.known_words, others.pos, others.entities, len(others.unknown_spans)) == ([], [None] * 3, [], 5)


def test_a_task_that_no_fast_model_has_is_refused_at_once(distill, tmp_path):
    assert "learns only seg, pos, ner, dep" in distill("--tasks", "srl").err
    assert not (tmp_path / "out").exists()
