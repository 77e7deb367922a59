"""Checkpoints and LTP's files: what is written comes back whole, and what is damaged is refused by name."""

import json
import lzma
import random
import shutil
from contextlib import closing

import pytest
import torch

import ltptorch
from benchmarks.peers import PYLTP_PYTHON, real_pyltp
from ltptorch import LtpTorchError
from ltptorch.checkpoint import folder as checkpoint
from ltptorch.checkpoint.ltp.ltp3_export import export
from ltptorch.models.stored import KINDS
from ltptorch.results.views import entity_labels
from tests import toy
from tests.conftest import ROOT, read_jsonl, unavailable

NAMES = ["cws.model", "pos.model", "ner.model", "parser.model"]


def assert_same_tensors(one, other):
    one, other = ltptorch.load(one).state_dict(), ltptorch.load(other).state_dict()
    assert one.keys() == other.keys()
    assert [name for name in one if not one[name].equal(other[name])] == []


def analyses(path, **options):
    return [doc.to_dict() for doc in ltptorch.load(path, **options).pipe(toy.texts(20, seed=5))]


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/checkpoints").iterdir()), ids=lambda folder: folder.name)
@pytest.mark.slow
def test_released_checkpoints_still_give_their_answers(folder):
    expected = read_jsonl(folder / "expected.jsonl")
    assert json.loads(json.dumps([ltptorch.load(folder)(record["text"]).to_dict() for record in expected])) == expected


@pytest.mark.parametrize("folder", sorted((ROOT / "tests/checkpoints").glob("v3-*")), ids=lambda folder: folder.name)
def test_the_present_format_states_every_setting(folder):
    """A new field fails this. Give it a new format version, so that its default is free to change."""
    entries = list(json.loads((folder / "config.json").read_text())["stages"].values())
    for entry in entries:
        settings_class = KINDS[entry["kind"]].settings_class
        stated = {name: value for name, value in entry["settings"].items() if value is not None}
        assert (
            entry["settings"].keys()
            == settings_class.field_names()
            == settings_class.from_json(stated).to_json().keys()
        )
        entries += entry.get("parts", {}).values()


@pytest.mark.parametrize("name", ["v1-guided", "v1-baselines", "v1-ltp", "v2-guided-compact"])
def test_an_older_checkpoint_that_is_saved_again_gives_the_same_answers(name, tmp_path):
    ltptorch.load(ROOT / "tests/checkpoints" / name).save(tmp_path)
    assert checkpoint.format_version(tmp_path) == checkpoint.FORMAT_VERSION
    assert analyses(tmp_path) == analyses(ROOT / "tests/checkpoints" / name)


@pytest.mark.slow
def test_a_save_keeps_every_tensor_and_leaves_other_files_alone(toy_model, toy_ltp_files, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for source in (toy_ltp_files, toy_model):
        ltptorch.load(source).save(tmp_path)
        assert_same_tensors(source, tmp_path)
    assert len(list(tmp_path.glob("*.safetensors"))) == 7
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_compact_checkpoint_loads_as_floats_with_the_same_answers(toy_model, tmp_path):
    checkpoint.save(dict(ltptorch.load(toy_model).named_children()), tmp_path, compact=True)
    assert {parameter.dtype for parameter in ltptorch.load(tmp_path).parameters()} == {torch.float32}
    assert analyses(tmp_path) == analyses(toy_model)


def test_a_failed_save_leaves_the_old_checkpoint_or_nothing(toy_model, toy_ltp_files, tmp_path):
    shutil.copytree(toy_model, tmp_path / "old")
    before, nlp = sorted((tmp_path / "old").iterdir()), ltptorch.load(toy_ltp_files)
    torch.nn.init.constant_(nlp.dep.hidden_bias, torch.nan)
    for folder in ("old", "new/deeper"):
        with pytest.raises(LtpTorchError, match="NaN"):
            nlp.save(tmp_path / folder)
    assert sorted((tmp_path / "old").iterdir()) == before
    assert not (tmp_path / "new").exists()
    assert_same_tensors(toy_model, tmp_path / "old")


@pytest.mark.parametrize(
    ("pattern", "damage", "message"),
    [
        (
            "config.json",
            lambda data: data.replace(b'"ltptorch_format": 3', b'"ltptorch_format": 7'),
            "version 7.*up to 3",
        ),
        ("config.json", lambda data: data[:200], "config.json: the checkpoint is damaged"),
        ("config.json", lambda data: b"", "config.json: the checkpoint is damaged"),
        ("config.json", lambda data: data.replace(b'"nh",', b"", 1), "damaged.*'pos' were changed"),
        ("config.json", lambda data: data.replace(b"form[-2]", b"form[-20]"), "damaged.*'seg' were changed"),
        ("config.json", lambda data: data.replace(b'"file": "', b'"file": "../'), "strange name"),
        ("ner-*", lambda data: data[:-9], "ner-.*checksum"),
        ("dep-*", lambda data: data[:-1] + b"?", "dep-.*checksum"),
    ],
)
def test_a_damaged_checkpoint_is_refused_by_name(toy_model, tmp_path, pattern, damage, message):
    shutil.copytree(toy_model, tmp_path, dirs_exist_ok=True)
    (path,) = tmp_path.glob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(LtpTorchError, match=message):
        ltptorch.load(tmp_path)


@pytest.mark.parametrize(("old", "new", "message"), [('"nh",', "", "shape"), ("form[-2]", "form[-20]", "template")])
def test_settings_that_do_not_fit_the_tensors_are_refused(toy_model, tmp_path, old, new, message):
    shutil.copytree(toy_model, tmp_path, dirs_exist_ok=True)
    config = json.loads((tmp_path / "config.json").read_text().replace(old, new, 1))
    for entry in config["stages"].values():
        for each in (*entry.get("parts", {}).values(), entry):
            each["checksum"] = checkpoint.checksum(each)
    (tmp_path / "config.json").write_text(json.dumps(config))
    with pytest.raises(LtpTorchError, match=f"damaged.*{message}"):
        ltptorch.load(tmp_path)("好")


@pytest.mark.parametrize("name", NAMES)
def test_a_cut_or_padded_model_file_is_refused_by_name(toy_ltp_files, tmp_path, name):
    data = (toy_ltp_files / name).read_bytes()
    for damaged in (
        b"",
        data[:3],
        data[:130],
        data[:300],
        data[: len(data) // 2],
        data[:-1],
        data + b"\0",
        lzma.compress(data[:9999])[:-30],
    ):
        (tmp_path / name).write_bytes(damaged)
        with pytest.raises(LtpTorchError, match=name):
            ltptorch.load(tmp_path)


@pytest.mark.parametrize("name", NAMES)
def test_scrambled_sizes_are_refused_or_harmless(toy_ltp_files, tmp_path, name):
    data, rng, refused = (toy_ltp_files / name).read_bytes(), random.Random(0), 0
    fields = (
        [
            start + offset
            for start in range(len(data))
            if start < 280 or data[start : start + 4] == b"SMAP"
            for offset in (4, 8, 12, 24)
        ]
        if name != "parser.model"
        else [*range(256, 276), *range(len(data) - 900, len(data) - 4, 7)]
    )
    for position in rng.sample(fields, 40):
        (tmp_path / name).write_bytes(
            data[:position] + rng.choice([b"\xff\xff\xff\x7f", b"\0\0\0\0", b"\xff" * 4]) + data[position + 4 :]
        )
        try:
            nlp = ltptorch.load(tmp_path)
        except LtpTorchError as error:
            refused += name in str(error)
        else:
            assert nlp(
                "他来了"
                if name == "cws.model"
                else {"words": ["他", "来"], "pos": None if name == "pos.model" else ["r", "v"]}
            ).words
    assert refused > 5


def test_a_file_of_another_task_is_refused_and_no_checkpoint_is_left(toy_ltp_files, tmp_path, cli):
    shutil.copy(toy_ltp_files / "pos.model", tmp_path / "cws.model")
    result = cli("import", tmp_path, "--out", tmp_path / "out")
    assert result.status == 1
    assert "cws.model: this is a tagger (pos), where a segmenter (seg) was expected" in result.err
    assert not (tmp_path / "out").exists()


def test_older_layouts_are_refused(shared):
    for entry in json.loads((shared / "ltp3/manifest.json").read_text())["refuse"]:
        with pytest.raises(LtpTorchError, match=r"old-.*older layout"):
            ltptorch.load(shared / "ltp3" / entry["model"])


def test_damaged_or_mismatched_ltp4_files_are_refused(shared, tmp_path):
    avro = (shared / "ltp4-legacy/pos_model.bin").read_bytes()
    bad = {
        "pos_model.bin": avro[:9000],
        "ner_model.bin": avro,
        "cws_model.json": b'{"definition":{},"features":{"2a":9},"parameters":[0,0,0,0]}',
        "pos_model.json": b'{"a":1}',
        "ner_model.json": b'{"definition":',
    }
    for name, data in bad.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / name).write_bytes(data)
        with pytest.raises(LtpTorchError, match=f"{name}/{name}: "):
            ltptorch.load(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["cws-details", "pos", "ner", "parser", "parser-stale", "parser-small", "ltp331-parser"]
)
def test_import_export_and_import_again_gives_the_same_tensors(shared, tmp_path, name):
    source = shared / f"ltp3/models/{name}.model.xz"
    export(dict(ltptorch.load(source).named_children()), tmp_path)
    assert_same_tensors(source, tmp_path)


def test_export_names_what_ltp_lacks_and_writes_nothing(toy_model, tmp_path, cli):
    result = cli("export", toy_model, "--out", tmp_path / "out")
    assert result.status == 1
    assert "templates that LTP 3 lacks" in result.err and "--features ltp" in result.err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_fine_tuned_export_gives_the_same_answers_in_the_real_pyltp(shared, tmp_path, cli):
    if not PYLTP_PYTHON.exists():
        unavailable("needs pyltp: run `python benchmarks/peers.py`, or set PYLTP_PYTHON")
    (tmp_path / "ltp").mkdir()
    for name in NAMES:
        shutil.copy(shared / f"ltp3/models/{name}.xz", tmp_path / "ltp")
    news, trees = (
        read_jsonl(shared / "data" / name) for name in ("news/dev.jsonl.xz", "ltp-trees/silver-dev.jsonl.xz")
    )
    corpus = toy.write_jsonl(tmp_path / "train.jsonl", news[:150] + trees[:80])
    assert (
        cli("train", "--from", tmp_path / "ltp", "--train", corpus, "--out", tmp_path / "tuned", "--epochs", 1).status
        == 0
    )
    assert cli("export", tmp_path / "tuned", "--out", tmp_path / "exported").status == 0
    texts = ["".join(sentence["words"]) for sentence in news[100:400]] + ["见http://a.org/x 和 C++ 的2008-2009年度"]

    with closing(real_pyltp(tmp_path / "exported")) as pyltp:
        theirs = pyltp.ask("answers", texts)
    docs = ltptorch.load(tmp_path / "tuned", exact=True).pipe(texts)
    ours = [[doc.words, doc.pos, entity_labels(doc), doc.sentences[0].heads, doc.sentences[0].deprels] for doc in docs]
    assert theirs == ours


def test_a_failed_save_spares_what_another_job_wrote_meanwhile(toy_model, tmp_path, monkeypatch):
    def interrupted(*arguments):
        (tmp_path / "runs/b").mkdir()
        raise KeyboardInterrupt

    nlp = ltptorch.load(toy_model)
    monkeypatch.setattr(checkpoint, "checksum", interrupted)
    with pytest.raises(KeyboardInterrupt):
        nlp.save(tmp_path / "runs/a")
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["b"]
