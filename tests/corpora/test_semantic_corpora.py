"""Graphs and roles, in each of their formats."""

import pytest

from ltptorch.corpora.read import read_corpus
from ltptorch.errors import LtpTorchError
from tests.conftest import saved

GRAPH = [(1, 2, "Agt"), (1, 3, "Agt"), (2, 0, "Root"), (3, 2, "eSucc")]
FRAMES = [(1, [(0, 2, "A0")]), (2, [(0, 3, "A0"), (4, 5, "A1")])]
WORDS = ["我们", "回家", "休息"]
SEMEVAL = "".join(f"{word}\t{WORDS[word - 1]}\t_\tX\tX\t_\t{head}\t{label}\t_\t_\n" for word, head, label in GRAPH)
DEPS = "".join(
    f"{number}\t{word}\t_\t_\t_\t_\t_\t_\t{arcs}\t_\n"
    for number, word, arcs in zip("123", WORDS, ("2:Agt|3:Agt|3.1:x", "0:Root", "2:eSucc"))
)
BIO = "李华\t_\tB-A0\tB-A0\n去\tY\tO\tI-A0\n看\tY\tO\tO\n书\t_\tO\tB-A1\n"
BRACKETS = "李华 NR - (A0*) (A0*\n去 VV 去 (V*) *)\n看 VV 看 * (V*)\n书 NN - * (A1*)\n"


@pytest.mark.parametrize(
    ("sample", "layer"), [(SEMEVAL, "graph"), (DEPS, "graph"), (BIO, "frames"), (BRACKETS, "frames")], ids=range(4)
)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("gb18030", "\r\n"), ("utf-16", "\t\r\n")])
def test_each_format_gives_its_layer(tmp_path, sample, layer, encoding, end):
    examples = read_corpus([saved(tmp_path / "corpus", f"{sample}\n" * 3, encoding, end)]).examples
    assert [(each.layer(layer), each.heads) for each in examples] == [(GRAPH if layer == "graph" else FRAMES, None)] * 3


def test_a_sentence_may_have_no_predicate(tmp_path):
    assert [each.frames for each in read_corpus([saved(tmp_path / "corpus", f"好\t_\n。\t_\n\n{BIO}")]).examples] == [
        [],
        FRAMES,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"words": ["去"], "graph": [[1, 2, "X"]]}', "corpus:1: The head 2 is missing"),
        ('{"words": ["去"], "graph": [[0, 1, "X"]]}', "corpus:1: The dependent 0 is missing"),
        ('{"words": ["去"], "frames": [{"predicate": 1}]}', "corpus:1: The predicate 1 is missing"),
        ('{"words": ["去"], "frames": [{"predicate": 0, "arguments": [[0, 2, "A0"]]}]}', "corpus:1: .*end <= 1"),
        ('{"words": ["去", "a"], "frames": [{"predicate": 0, "arguments": [[1, 2, "A0"], [1, 2, "A1"]]}]}', "overlap"),
        (SEMEVAL.replace("\t3\tAgt", "\t4\tAgt"), "corpus:2: The head '4' is missing"),
        (DEPS.replace("2:eSucc", "9:eSucc"), "corpus:3: The head '9' is missing"),
        (BRACKETS.replace("(A1*)", "(A1*"), "corpus:4: The role A1 is never closed"),
        (f"{BIO}\n" * 4 + BIO.replace("\tB-A1", ""), "corpus:24: The sentence has 2 predicates"),
    ],
    ids=range(9),
)
def test_what_points_outside_its_sentence_is_named_by_file_and_line(tmp_path, text, message):
    with pytest.raises(LtpTorchError, match=message):
        read_corpus([saved(tmp_path / "corpus", text)])
