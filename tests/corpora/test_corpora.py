"""Corpora are told by their content, and their faults by file and line."""

import json

import pytest

from ltptorch import LtpTorchError
from ltptorch.corpora.read import read_corpus
from tests import toy
from tests.conftest import saved

LAYERS = {
    "forms": ["李华", "去", "北京", "大学"],
    "pos": ["nh", "v", "ns", "n"],
    "entities": [(0, 2, "Nh"), (3, 7, "Ni")],
    "heads": [2, 0, 4, 2],
    "deprels": ["SBV", "HED", "ATT", "VOB"],
}
CONLL = "".join(
    f"{number}\t{word}\t_\tX\t{tag}\t_\t{head}\t{relation}\t_\t_\n"
    for number, (word, tag, head, relation) in enumerate(
        zip(*(LAYERS[name] for name in LAYERS if name != "entities")), 1
    )
)
SAMPLES = {
    "李华 去 北京 大学": "forms",
    "李华/nh 去/v 北京/ns 大学/n": "forms pos",
    "李华_nh\t去_v\t北京_ns\t大学_n": "forms pos",
    "李华/nh#S-Nh 去/v#O 北京/ns#B-Ni 大学/n#E-Ni": "forms pos entities",
    "李华/nh/1 去/v/-1 北京/ns/3 大学/n/1": "forms pos heads",
    CONLL: "forms pos heads deprels",
    "# text = 李华去北京大学\n" + CONLL: "forms pos heads deprels",
    "李 B-Nh\n华 I-Nh\n去 O\n北 B-Ni\n京 I-Ni\n大 I-Ni\n学 I-Ni\n": "entities",
    "李 Nh-B\n华 Nh-I\n去 0\n北 Ni-B\n京 Ni-I\n大 Ni-I\n学 Ni-I\n": "entities",
    "李0\tB-Nh\n华1\tE-Nh\n去0\tO\n北0\tB-Ni\n京1\tM-Ni\n大0\tM-Ni\n学1\tE-Ni\n": "entities",
    "李\tB\n华\tE\n去\tS\n北\tB\n京\tE\n大\tB\n学\tE\n": "forms",
    "李 b\n华 e\n去 s\n北 b\n京 e\n大 b\n学 e\n": "forms",
    "李 B-SEG\n华 E-SEG\n去 S-SEG\n北 B-SEG\n京 E-SEG\n大 B-SEG\n学 E-SEG\n": "forms",
    CONLL.replace("\t_\n", "\tTranslit=lǐ\n").replace("\t", ","): "forms pos heads deprels",
    "# sent1\n李华 nh\n去 v\n北京 ns\n大学 n\n": "forms pos",
    "# a comment\n李华 nh\n去 v\n北京 ns\n大学 n\n": "forms pos",
    "1\t李华\tB-Nh\t-\t-\n2\t去\tO\t-\t-\n3\t北京\tB-Ni\t-\t-\n4\t大学\tI-Ni\t-\t-\n": "forms entities",
    '{"words": ["李华", "去", "北京", "大学"], "entities": [[0, 1, "Nh"], [2, 4, "Ni"]]}': "forms entities",
    '{"text": "李华去北京大学", "label": [[0, 2, "Nh"], [3, 7, "Ni"], [3, 5, "Ns"]]}': "entities",
    '{"text": "李华去北京大学", "label": {"Nh": {"李华": [[0, 1]]}, "Ni": {"北京大学": [[3, 6]]}}}': "entities",
}


def layers(example):
    return {name: getattr(example, name) for name in LAYERS if getattr(example, name)}


@pytest.mark.parametrize(("sample", "names"), SAMPLES.items(), ids=range(len(SAMPLES)))
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("gb18030", "\r\n"), ("utf-16", "\t\t\r\n")])
def test_each_format_gives_its_layers(tmp_path, sample, names, encoding, end):
    examples = read_corpus([saved(tmp_path / "corpus", f"{sample}\n" * 3, encoding, end)]).examples
    expected = {name: LAYERS[name] for name in names.split()}
    assert [(example.text, layers(example)) for example in examples] == [("李华去北京大学", expected)] * 3


@pytest.mark.parametrize("first", ["#", "#世界杯#"])
@pytest.mark.parametrize(
    "rest", ["\tB-EVENT\n开幕\tO", " wp\n开幕 v", " wp O\n开幕 v O", "\tn\t2\tSBV\n开幕\tv\t0\tHED"]
)
def test_a_sentence_may_open_with_a_hash(tmp_path, first, rest):
    examples = read_corpus([saved(tmp_path / "corpus", f"{first}{rest}\n\n" * 2)]).examples
    assert [example.forms for example in examples] == [[first, "开幕"]] * 2


def test_a_type_may_hold_a_space(tmp_path):
    (example,) = read_corpus([saved(tmp_path / "corpus", "头\tB-BODY PART\n疼\tO")]).examples
    assert example.entities == [(0, 1, "BODY PART")]


def test_a_rename_that_matches_nothing_is_reported(tmp_path):
    notes = read_corpus([saved(tmp_path / "corpus", "李 B-PER\n去 O")], renames={"per": "Nh", "PER": "Nh"}).notes
    assert "--map names per, which" in notes[-1]


@pytest.mark.parametrize(
    ("renames", "labels", "types"),
    [
        ({"LOC": "SCO", "Root": "ROOT"}, ["TIME", "ROOT", "SCO"], ["TIME", "SCO"]),
    ],
)
def test_a_rename_reaches_every_layer(tmp_path, renames, labels, types):
    record = {
        "words": ["明天", "去", "上海"],
        "entities": [[0, 1, "TIME"], [2, 3, "LOC"]],
        "graph": [[1, 2, "TIME"], [2, 0, "Root"], [3, 2, "LOC"]],
    }
    (example,) = read_corpus([saved(tmp_path / "corpus", json.dumps(record))], renames=renames).examples
    assert [label for *_, label in example.graph] == labels
    assert [kind for *_, kind in example.entities] == types


def test_peoples_daily_gives_entities_from_brackets_and_names(tmp_path):
    line = "19980101-01-001-001/m  李/nr  华/nr  去/v  [北京/ns  大学/n]nt"
    (example,) = read_corpus([saved(tmp_path / "corpus", line, "gbk")]).examples
    assert (example.forms, example.entities) == (["李", "华", "去", "北京", "大学"], LAYERS["entities"])


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("李华/nh 去/v\n", "李华/nh 去\n", r"corpus:6: The token '去'"),
        ("李 B-Nh\n华 I-Nh\n\n", "去 O\n华\n", "corpus:17: "),
        (CONLL + "\n", CONLL.replace("\t0\t", "\t1\t"), "corpus:26: The heads form a cycle"),
        (CONLL + "\n", CONLL.replace("\t4\tATT", "\t9\tATT"), "corpus:28: The head '9' is missing"),
        ('{"words": ["去"]}\n', '{"words": ["去"\n', "corpus:6: This is not valid JSON"),
    ],
)
def test_a_bad_sentence_is_named_counted_and_can_be_skipped(tmp_path, good, bad, message):
    path = saved(tmp_path / "corpus", good * 5 + bad)
    with pytest.raises(LtpTorchError, match=f"(?s){message}.*1 bad and 5 good.*--skip-bad"):
        read_corpus([path])
    assert len(read_corpus([path], skip_bad=True).examples) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\n", "empty"),
        ("B-Nh\t李\nO\t去", "first column"),
        ("李华/nh 去 北京/ns 大学", "ambiguous"),
        ("李华今天去了北京大学。", "raw text"),
        ("1\t李华\tnh\n2\t去\tv\n\n" * 6, "3 columns"),
        ("text,label\n他吃了药,DRUG\n今天很好,O", "a class each"),
    ],
)
def test_what_is_no_corpus_is_refused(tmp_path, text, message):
    with pytest.raises(LtpTorchError, match=message):
        read_corpus([saved(tmp_path / "corpus", text)])


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ("jsonl", "forms pos entities heads deprels"),
        ("conllu", "forms pos entities heads deprels"),
        ("words", "forms"),
        ("tagged", "forms pos"),
        ("heads", "forms pos heads"),
        ("ltp", "forms pos heads deprels"),
        ("ltp --tasks ner", "forms pos entities"),
    ],
)
def test_what_predict_writes_is_a_corpus(toy_model, tmp_path, cli, options, names):
    texts = saved(tmp_path / "texts", "\n".join(toy.texts(9)))
    corpora = []
    for form in ("jsonl", options):
        cli("predict", texts, "--model", toy_model, "--output", tmp_path / "out", "--format", *form.split())
        corpora.append(list(map(layers, read_corpus([tmp_path / "out"]).examples)))
    assert len(corpora[0]) == 9
    assert corpora[1] == [{name: each[name] for name in names.split()} for each in corpora[0]]


def test_corrected_words_win_over_stale_offsets(base, tmp_path):
    record = base("好。他叫汤姆。", ["seg"]).to_dict()
    record["sentences"][1]["words"] = ["他叫", "汤", "姆", "。"]
    path = saved(tmp_path / "corpus", json.dumps(record, indent=2))
    assert [each.forms for each in read_corpus([path]).examples] == [["好", "。"], ["他叫", "汤", "姆", "。"]]


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("pd1998/199801.txt", 19_484),
        ("cluener/dev.json", 1343),
        ("ud-gsd-1.4/simplified-dev.conllu", 500),
        ("uner-gsdsimp/zh_gsdsimp-ud-dev.iob2", 500),
        ("weibo-ner/weiboNER_2nd_conll.dev", 270),
        ("weibo-treebank/dev.conll", 95),
        ("sighan2005/pku_test_gold.utf8", 1944),
    ],
)
@pytest.mark.slow
def test_the_public_corpora_are_read_with_no_sentence_lost_unsaid(shared, name, count):
    corpus = read_corpus([shared / f"data/{name}.xz"], skip_bad=True)
    skipped = [int(part.split()[0]) for part in corpus.notes[0].split("; ") if "skipped" in part]
    assert len(corpus.examples) + sum(skipped) == count
    assert sum(skipped) <= count // 50
