"""Parity with LTP on a clone that has no other fixtures.

``tests/ltp_files`` holds four tiny models, trained here with ``--features ltp`` on the toy language and exported, and
the answers that pyltp 0.4.0 gave with them (``benchmarks/pyltp_worker.py``, request ``answers``).
"""

import pytest

import ltptorch
from ltptorch.compat import pyltp
from ltptorch.results.views import entity_labels
from tests.conftest import BACKENDS, ROOT, read_jsonl

FOLDER = ROOT / "tests/ltp_files"
CASES = read_jsonl(FOLDER / "pyltp.jsonl")


@pytest.mark.parametrize("backend", BACKENDS)
def test_exact_gives_pyltps_answers_from_the_files_and_from_a_checkpoint(backend, tmp_path):
    ltptorch.load(FOLDER).save(tmp_path)
    for path in (FOLDER, tmp_path):
        docs = ltptorch.load(path, backend=backend, exact=True).pipe(case["text"] for case in CASES)
        for doc, case in zip(docs, CASES, strict=True):
            (tree,) = doc.sentences
            assert [doc.text, doc.words, doc.pos, entity_labels(doc), tree.heads, tree.deprels] == list(case.values())


def test_the_pyltp_interface_gives_them_too():
    segmentor, postagger, recognizer, parser = (
        kind(FOLDER) for kind in (pyltp.Segmentor, pyltp.Postagger, pyltp.NamedEntityRecognizer, pyltp.Parser)
    )
    for case in CASES:
        assert segmentor.segment(case["text"]) == case["words"]
        assert postagger.postag(case["words"]) == case["pos"]
        assert recognizer.recognize(case["words"], case["pos"]) == case["ner"]
        assert parser.parse(case["words"], case["pos"]) == list(zip(case["heads"], case["deprels"]))
