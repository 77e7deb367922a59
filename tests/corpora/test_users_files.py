"""Files from labelling tools, files that are no corpus, and a fuzz of the readers."""

import json
import random
import re
from collections import Counter

import pytest

import ltptorch
from ltptorch import LtpTorchError
from ltptorch.corpora.dictionary_files import entity_entries, read_word_list
from ltptorch.corpora.read import corpus_from, read_corpus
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


@pytest.mark.parametrize("span", [[5, 9], [4, 8]])
@pytest.mark.parametrize("key", ["label", "entities"])
def test_offsets_that_fit_both_readings_go_by_word_boundaries(tmp_path, key, span):
    record = {"text": "😀我吃了阿司匹林以后好多了。", key: [[*span, "DRUG"]]}
    for source in (toy.write_jsonl(tmp_path / "corpus", [record]), [record]):
        assert corpus_from(source, None, False, None).examples[0].entities == [(4, 8, "DRUG")]


def test_a_choice_named_label_does_not_hide_label_studios_spans():
    record = {"text": "北京好", "annotation_id": 1, "label": "Good", "ner": [{"start": 0, "end": 2, "labels": ["L"]}]}
    assert corpus_from([record], None, False, None).examples[0].entities == [(0, 2, "L")]


def test_offsets_that_nothing_settles_are_refused_until_the_record_says_how_it_counts():
    record = {"text": "😀甲丙戊庚壬", "label": [[2, 4, "X"]]}
    with pytest.raises(LtpTorchError, match="Sentence 1: The spans are ambiguous"):
        corpus_from([record], None, False, None)
    stated = [record | {"offsets": counting} for counting in ("code points", "utf-16")]
    assert [each.entities for each in corpus_from(stated, None, False, None).examples] == [[(2, 4, "X")], [(1, 3, "X")]]


@pytest.mark.parametrize("name", ["doccano", "label-studio"])
def test_what_predict_writes_for_a_labelling_tool_is_read_back(cli, toy_model, tmp_path, name):
    texts = [*(f"{'😀' * (number % 3)}{text}" for number, text in enumerate(toy.texts(6))), "。"]
    written = cli("predict", saved(tmp_path / "texts", "\n".join(texts)), "--model", toy_model, "--format", name).out
    docs = ltptorch.load(toy_model).pipe(texts)
    expected = [(doc.text, [(start, end, kind) for _, kind, start, end in doc.entities]) for doc in docs]
    assert all(spans for _, spans in expected[:-1])
    assert [(each.text, each.entities) for each in read_corpus([saved(tmp_path / "out", written)]).examples] == expected


def test_label_studio_choices_on_a_region_and_unreviewed_predictions_are_passed_over():
    regions = [{"value": span} for span in label_studio(0)]
    choice = {"type": "choices", "value": {"start": 1, "end": 3, "text": "李华", "choices": ["sure"]}}
    tasks = [
        {"data": {"text": TEXT}, "annotations": [{"result": [*regions, choice]}]},
        {"data": {"text": TEXT}, "annotations": [], "predictions": [{"result": regions}]},
    ]
    assert [example.entities for example in corpus_from(tasks, None, False, None).examples] == [SPANS]


def test_a_name_without_offsets_that_is_listed_again_is_its_next_occurrence():
    def spans(*names):
        record = {
            "text": "北京大学在北京，北京很大，我爱北京",
            "entities": [{"text": name, "type": "X"} for name in names],
        }
        return [span[:2] for span in corpus_from([record], None, False, None).examples[0].entities]

    assert spans("北京", "北京", "北京", "北京大学") == [(0, 4), (5, 7), (8, 10), (15, 17)]
    with pytest.raises(LtpTorchError, match="more often than it occurs"):
        spans("北京大学", "北京大学")


def test_bad_sentences_among_dicts_can_be_skipped():
    records = [{"words": ["一"]}, {"words": 3}, {"words": ["三"]}]
    assert [example.text for example in corpus_from(records, None, True, None).examples] == ["一", "三"]
    with pytest.raises(LtpTorchError, match="Sentence 2: "):
        corpus_from(records, None, False, None)


@pytest.mark.parametrize(
    "text",
    [
        "我们 安装 了 分布式光伏发电储能一体化控制系统 。",
        "高压直流输电换流阀 需要 去离子水循环冷却装置 。\n公司 生产 全自动化学发光免疫分析仪 。",
        "他 学 过 马克思主义基本原理概论\n她 买 了 沪深三百指数增强型证券投资基金",
    ],
)
def test_spaced_words_may_hold_long_terms(tmp_path, text):
    found = [example.forms for example in read_corpus([saved(tmp_path / "corpus", text)]).examples]
    assert found == [line.split() for line in text.splitlines()]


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
    [
        "体育\t中国队 赢 了\n财经\t股市 大涨\n",
        "1\t房间很干净\n0\t服务太差\n",
        "你好 我今天去了北京大学看望老师\n好的 明天我们一起去公园散步吧\n",
        "今天的天气很好 ， 我们一起去公园玩 。\n",
    ],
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
