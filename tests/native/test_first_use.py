"""A new installation puts off compiling, and each pipeline decides that for its own batches."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.native import first_use
from ltptorch.pipeline import runner_of, stages_of
from ltptorch.runtime.runner import Runner
from tests.conftest import ROOT
from tests.text.test_text import TEXTS

FILES = ROOT / "tests/ltp_files"


def test_enough_work_starts_the_compiler_for_this_run_and_later_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(first_use, "_has_compiled", False)
    monkeypatch.setattr(first_use, "_marker", tmp_path / "cache/compiled")
    nlp = ltptorch.load(FILES)

    def is_compiled(runner, text):
        return runner.analyse([text], (), ("seg",)).options.compiled

    assert (is_compiled(runner_of(nlp), "好"), is_compiled(Runner.of(stages_of(nlp)), "好")) == (False, True)
    assert not first_use._marker.exists()
    assert is_compiled(runner_of(nlp), "好。" * 5000) and first_use._marker.exists()
    assert is_compiled(runner_of(ltptorch.load(FILES)), "好")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.slow
def test_kernels_that_run_as_python_give_the_compiled_answers(exact):
    nlp = ltptorch.load(FILES, exact=exact, threads=1)

    @given(texts=st.lists(TEXTS, min_size=1, max_size=3))
    def check(texts):
        compiled = [doc.to_dict() for doc in nlp.pipe(texts, "ner")]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(first_use, "_is_ready", lambda kernel: False)
            patch.setattr(first_use, "_has_compiled", False)
            patch.setattr(first_use.Allowance, "is_spent_by", lambda *arguments: False)
            assert [doc.to_dict() for doc in nlp.pipe(texts, "ner")] == compiled

    check()
