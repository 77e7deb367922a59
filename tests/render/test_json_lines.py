"""The writer that goes from arrays to bytes, against the one that goes through Python's objects."""

import json
import re
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ltptorch
from ltptorch.doc import docs_of
from ltptorch.pipeline import runner_of
from ltptorch.render.json_lines import json_line, json_lines
from tests import toy
from tests.text.test_text import TEXTS

VALUES = st.none() | st.integers() | st.floats() | st.text() | st.lists(st.floats())


@pytest.mark.parametrize("tasks", [None, ("seg",), ("ner",)])
@pytest.mark.parametrize("exact", [False, True])
@given(
    texts=st.lists(TEXTS | st.sampled_from(toy.texts(5)), min_size=1, max_size=4), value=VALUES, has_extra=st.booleans()
)
@pytest.mark.slow
def test_both_writers_give_the_same_bytes(toy_ltp_files, tasks, exact, texts, value, has_extra):
    runner = runner_of(ltptorch.load(toy_ltp_files, exact=exact, user_words=[("北京", 'a"\\城')]))
    batch = runner.analyse(texts, (), tasks)
    extras = [{"id": value} if has_extra else {}] * len(texts)
    expected = list(map(json_line, docs_of(batch), extras))

    written = json_lines(batch, extras if has_extra else None)

    if written is None:
        assert all(map(bytes.isascii, expected)) or re.search("[\ud800-\udfff]", "".join(texts))
    else:
        assert [written[0][start:end].tobytes() for start, end in pairwise(written[1])] == expected
    assert [json.loads(line)["text"].encode("utf-16", "surrogatepass") for line in expected] == [
        text.encode("utf-16", "surrogatepass") for text in texts
    ]


def test_every_character_is_written_as_json_has_it(base):
    text = "".join(chr(code) for code in [*range(0x2100), 0xD7FF, 0xE000, 0xFFFF, 0x10000, 0x10FFFF])
    batch = runner_of(base).analyse([text], (), ("seg",))
    assert json_lines(batch)[0].tobytes() == json_line(docs_of(batch)[0], {})
