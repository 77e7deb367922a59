"""The answers of pyltp 0.4.0 and ltp_extension 0.1.13, as the fixtures record them."""

import json

import pytest

import ltptorch
from ltptorch.compat import pyltp
from ltptorch.corpora.read import read_corpus
from ltptorch.evaluation.score_model import score_model
from ltptorch.pipeline import runner_of
from ltptorch.results.views import entity_labels
from tests.conftest import BACKENDS, read_jsonl

ONE_MODEL = (
    "cws cws-details cws-ap pos pos-ap ner parser parser-stale parser-small "
    "ltp331-cws ltp331-pos ltp331-ner ltp331-parser"
)


@pytest.fixture(scope="module")
def runs(shared):
    return json.loads((shared / "ltp3/manifest.json").read_text())["runs"]


@pytest.mark.parametrize("name", ONE_MODEL.split())
@pytest.mark.slow
def test_exact_equals_pyltp_on_both_backends_from_files_and_from_a_checkpoint(shared, runs, name, tmp_path):
    (run,) = (run for run in runs if run["cases"] == f"cases/{name}.jsonl")
    cases, model = read_jsonl(shared / "ltp3" / run["cases"]), shared / "ltp3" / run["model"]
    if run["task"] == "segment":
        items = [case["text"] for case in cases]
    else:
        cases = [
            case
            for case in cases
            if (case.get("tags") or case.get("heads")) and "\0" not in "".join(case["words"] + case.get("postags", []))
        ]
        items = [{"words": case["words"], "pos": case.get("postags")} for case in cases]
    answer, expected = {
        "segment": (lambda doc: doc.words, lambda case: case["words"]),
        "postag": (lambda doc: doc.pos, lambda case: case["tags"]),
        "ner": (entity_labels, lambda case: case["tags"]),
        "parse": (
            lambda doc: (doc.sentences[0].heads, doc.sentences[0].deprels),
            lambda case: (case["heads"], case["labels"]),
        ),
    }[run["task"]]
    ltptorch.load(model).save(tmp_path)

    for path in (model, tmp_path):
        for backend in BACKENDS:
            assert list(map(answer, ltptorch.load(path, backend=backend, exact=True).pipe(items))) == list(
                map(expected, cases)
            )


@pytest.mark.parametrize("number", range(22))
def test_the_pyltp_interface_matches_every_case(shared, runs, number):
    assert len(runs) == 22
    run = runs[number]
    model, model2, lexicon, forced = (
        run.get(key) and str(shared / "ltp3" / run[key]) for key in ("model", "model2", "lexicon", "force_lexicon")
    )
    make, inputs, output = {
        "split": (lambda: pyltp.SentenceSplitter.split, ["text"], "sentences"),
        "segment": (lambda: pyltp.Segmentor(model, lexicon, forced).segment, ["text"], "words"),
        "segment_customized": (lambda: pyltp.CustomizedSegmentor(model, model2, lexicon).segment, ["text"], "words"),
        "postag": (lambda: pyltp.Postagger(model, lexicon).postag, ["words"], "tags"),
        "ner": (lambda: pyltp.NamedEntityRecognizer(model).recognize, ["words", "postags"], "tags"),
        "parse": (lambda: pyltp.Parser(model).parse, ["words", "postags"], None),
    }[run["task"]]
    call, cases = make(), read_jsonl(shared / "ltp3" / run["cases"])

    assert len(cases) == run["count"]
    for case in cases:
        assert call(*(case[key] for key in inputs)) == (
            case[output] if output else list(zip(case["heads"], case["labels"]))
        ), case["id"]


def ltp4_record(doc):
    starts, ends = ({span[side]: index for index, span in enumerate(doc.offsets)} for side in (0, 1))
    entities = doc.entities and [[entity.type, starts[entity.start], ends[entity.end]] for entity in doc.entities]
    return {"words": doc.words, "pos": doc.pos, "ner": entity_labels(doc), "entities": entities}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_exact_equals_ltp4_on_all_933_records(shared, backend):
    folder = shared / "ltp4-legacy"
    cases, edges = read_jsonl(folder / "expected.jsonl"), read_jsonl(folder / "edge/expected.jsonl")
    assert len(cases) + len(edges) == 933
    for case, doc in zip(
        cases, ltptorch.load(folder, backend=backend, exact=True).pipe(case["text"] for case in cases)
    ):
        assert ltp4_record(doc) == {key: case[key] for key in ("words", "pos", "ner", "entities")}, case["id"]
    models = {
        name: ltptorch.load(folder / "edge" / name, backend=backend, exact=True)
        for name in {case["model"] for case in edges}
    }
    for case in edges:
        item = (
            case["text"] if "text" in case else {"words": case["words"], "pos": case["pos"] if "ner" in case else None}
        )
        found = ltp4_record(models[case["model"]](item))
        assert all(found[key] == case[key] for key in found if key in case), case


def test_ltp4_json_and_avro_give_the_same_model(shared):
    avro, plain = (ltptorch.load(shared / f"ltp4-legacy/cws_model.{ending}").state_dict() for ending in ("bin", "json"))
    assert all(avro[name].equal(plain[name]) for name in avro)


def news_scores(shared, path, **options):
    """As the peers were scored, with short forms counting as no entity."""
    examples = [each.replace(unknown_spans=[]) for each in read_corpus([shared / "data/news/test.jsonl.xz"]).examples]
    scores = score_model(runner_of(ltptorch.load(path, **options)), examples)
    return [round(scores[task]["f1"], 2) for task in ("seg", "pos", "ner")]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_ltp3_scores_on_news_what_pyltp_does(shared, peers, backend):
    assert news_scores(shared, peers, exact=True, backend=backend) == [95.99, 93.85, 87.98]


@pytest.mark.slow
def test_the_default_mode_costs_ltp3_no_accuracy(shared, peers):
    assert news_scores(shared, peers)[0] >= 95.99 - 0.2


@pytest.mark.slow
def test_ltp4_scores_on_news_what_ltp_extension_does(shared):
    assert news_scores(shared, shared / "peers/ltp4-legacy", exact=True) == [96.12, 93.94, 87.35]
