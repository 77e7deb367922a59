"""Files from labelling tools, files that are no corpus, and a fuzz of the readers."""

import json
import random
import re
from collections import Counter

import pytest

from ltptorch import LtpTorchError
from ltptorch.corpora.dictionary_files import entity_entries, read_word_list
from ltptorch.corpora.read import read_corpus
from tests import toy
from tests.conftest import saved
from tests.corpora.test_corpora import SAMPLES

TEXT = "😀李华去北京"
SPANS = [(1, 3, "Nh"), (4, 6, "Ns")]


def label_studio(shift):
    return [
        {"start": start + shift, "end": end + shift, "text": TEXT[start:end], "labels": [kind]}
        for start, end, kind in SPANS
    ]


EXPORTS = [
    *(
        [{"data": {"text": TEXT}, "annotations": [{"result": [{"value": span} for span in label_studio(shift)]}]}]
        for shift in (0, 1)
    ),
    *([{"text": TEXT, "ner": label_studio(shift)}] for shift in (0, 1)),
    *({"data": TEXT, "label": [[start + shift, end + shift, kind] for start, end, kind in SPANS]} for shift in (0, 1)),
    [[TEXT, {"entities": SPANS}]],
    [
        {
            "text": TEXT,
            "entities": [
                {"start_idx": start, "end_idx": end - 1, "type": kind, "entity": TEXT[start:end]}
                for start, end, kind in SPANS
            ],
        }
    ],
]


@pytest.mark.parametrize("export", EXPORTS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_exports_are_read_whether_they_count_characters_or_utf16_units(tmp_path, export, encoding, end):
    (example,) = read_corpus(
        [saved(tmp_path / "corpus", json.dumps(export, ensure_ascii=False, indent=1), encoding, end)]
    ).examples
    assert (example.text, example.entities) == (TEXT, SPANS)


def test_offsets_that_fit_both_readings_are_called_ambiguous(tmp_path):
    assert (
        "ambiguous"
        in read_corpus([saved(tmp_path / "corpus", json.dumps({"text": TEXT, "label": [[2, 4, "Nh"]]}))]).notes[0]
    )


@pytest.mark.parametrize(
    "line", ['["李华", "去", "北京"]', "['李华', '去', '北京']", "李华/ 去/ 北京", "李华 / 去 / 北京"]
)
def test_lists_of_words_are_read_or_refused_and_never_misread(tmp_path, line):
    try:
        found = [each.forms for each in read_corpus([saved(tmp_path / "corpus", f"{line}\n" * 3)]).examples]
    except LtpTorchError as error:
        assert "corpus:1: " in str(error)
    else:
        assert found == [["李华", "去", "北京"]] * 3


@pytest.mark.parametrize(
    "text",
    ["体育\t中国队 赢 了\n财经\t股市 大涨\n", "1\t房间很干净\n0\t服务太差\n"],
)
def test_what_only_looks_like_spaced_words_is_refused_by_line(tmp_path, text):
    with pytest.raises(LtpTorchError, match=r"corpus:\d"):
        read_corpus([saved(tmp_path / "corpus", text)])


def test_a_broken_run_of_labels_is_unknown_and_counted(tmp_path):
    corpus = read_corpus([saved(tmp_path / "corpus", "李 B-Nh\n华 I-Nh\n\n" * 5 + "去 O\n华 I-Nh\n京 B-Ns\n")])
    assert (corpus.examples[-1].entities, corpus.examples[-1].unknown_spans) == ([(2, 3, "Ns")], [(1, 2)])
    assert "1 broken spans" in corpus.notes[0]


def test_skipping_loses_only_what_it_counts(tmp_path):
    array = json.dumps([{"words": ["一"]}, {"words": 3}, {"words": ["三"]}])
    columns = "一 O\n\n二 O\n".encode() + b"\xff O\n" + "二 O\n\n三 O\n".encode()
    for data in (array.encode(), columns):
        (tmp_path / "corpus").write_bytes(data)
        corpus = read_corpus([tmp_path / "corpus"], "utf-8", skip_bad=True)
        assert [example.text for example in corpus.examples] == ["一", "三"]
        assert "1 bad sentences were skipped" in corpus.notes[0]


DICTIONARIES = [
    "哈工大 3 nt\nNew York 5 ns",
    "词语,词性\n哈工大,ni",
    "哈工大/ORG\n北大/ORG",
    "冷萃机\t12\tN,V,",
    "哈工大 ntu 9 nz 2",
]
PIECES = [*'\t\n /_#-,:"[]{}\\0123BIO李\0\ufeff²', "null", "true", "1e400", "-1", "[]", "{}", '""', "\n\n", "9" * 30]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_damaged_files_give_results_or_our_own_errors(tmp_path, seed):
    rng, outcomes = random.Random(seed), Counter()
    samples = [
        *SAMPLES,
        *DICTIONARIES,
        *(json.dumps(each, ensure_ascii=False) for each in (*EXPORTS, toy.with_meaning(toy.sentences(1)[0]))),
    ]
    for _ in range(600):
        tokens = re.findall(r'"[^"]*"|\d+|.', f"{rng.choice(samples)}\n" * rng.randint(1, 3), re.DOTALL)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(tokens))
            tokens[place : place + rng.randint(0, 2)] = [rng.choice(PIECES)]
        path = saved(tmp_path / "file", "".join(tokens))
        for read in (
            lambda path: read_corpus([path]),
            lambda path: read_corpus([path], skip_bad=True),
            read_word_list,
            entity_entries,
        ):
            try:
                read(path)
                outcomes["read"] += 1
            except LtpTorchError:
                outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 100
