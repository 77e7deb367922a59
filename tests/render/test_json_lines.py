"""The writer that goes from arrays to bytes, against the standard library's JSON of ``Doc.to_dict``."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.doc import docs_of
from ltptorch.native import first_use
from ltptorch.pipeline import runner_of
from ltptorch.render import json_lines as writer
from tests import toy
from tests.text.test_text import TEXTS

KEYS = st.dictionaries(st.sampled_from("ab"), st.none() | st.integers() | st.text() | st.lists(st.integers()))


def check(batch, before=None, after=None):
    written = bytes(writer.json_lines(batch, before, after)).decode()
    nothing = [{}] * len(batch.texts)
    records = [
        first | doc.to_dict() | last for first, doc, last in zip(before or nothing, docs_of(batch), after or nothing)
    ]
    assert [json.dumps(json.loads(line)) for line in written.splitlines()] == list(map(json.dumps, records))
    assert not re.search("[\0-\t\x0b-\x1f\x7f-\x9f]", written)


@pytest.mark.parametrize(
    ("tasks", "confidence"), [(None, False), (None, True), (("ner",), True), ((), False), ((), True)]
)
@pytest.mark.parametrize("exact", [False, True])
@given(texts=st.lists(TEXTS | st.sampled_from(toy.texts(5)), min_size=1, max_size=4), before=KEYS, after=KEYS)
@pytest.mark.slow
def test_a_line_holds_the_docs_dict(base, tasks, confidence, exact, texts, before, after):
    nlp = ltptorch.Pipeline(dict(base.named_children()), exact=exact)
    nlp.add_words([("北京", 'a"\\城')])
    batch = runner_of(nlp).with_options(confidence=confidence).analyse(texts, (), tasks)
    last = {key.upper(): value for key, value in after.items()}
    check(batch, [before] * len(texts) if before else None, [{}] * (len(texts) - 1) + [last] if last else None)


@pytest.mark.parametrize("compiled", [True, False])
def test_every_character_and_layer_is_written_with_or_without_compiling(base, monkeypatch, compiled):
    runner = runner_of(base)
    text = "".join(
        chr(code) for code in [*range(0x100), 0x7FF, 0x800, 0x2028, 0x2029, 0xD7FF, 0xDFFF, 0xE000, 0x10FFFF]
    )
    frames = [{"predicate": 1, "arguments": [[0, 1, "A0"]]}]
    items = [{"words": ["他", "走"], "graph": [[1, 2, "AGT"]], "frames": each} for each in (frames, [], frames)]
    batches = [runner.with_options(confidence=True).analyse([text, "汤姆在北京"], (), None)]
    batches.append(runner.analyse([runner.accept((), item)[0] for item in items], ("words", "frames", "graph"), ()))
    if not compiled:
        monkeypatch.setattr(
            writer, "runnable", lambda kernel, size: lambda *given: first_use._interpret(kernel, *given)
        )
    for batch in batches:
        check(batch)
