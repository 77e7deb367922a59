"""The recipes of the bundled models, on the first lines of each corpus and a tiny encoder."""

import lzma
import sys
from itertools import islice

import pytest

import ltptorch
from ltptorch.training.options import Options
from recipes import base, large
from recipes.common import corpus, scores
from recipes.set_cover import most_new_first
from tests import tiny_encoders

FOLDERS = "today news semantic-graphs semantic-roles ltp-trees model-labelled modern wordlists weibo-cmner"
FOLDERS += " msra-ner uner-gsdsimp"
# Lines to keep of each file, by the start of its path.
LINES = {
    "model-labelled/modern.": 1500,
    "msra": 3000,
    "uner": 1000,
    "modern/text": 20,
    "news": 20,
    "semantic": 20,
    "": 120,
}


def few_lines(path, name):
    with lzma.open(path) as file:
        if name.startswith("modern/cedict"):
            return [line for line in file if b"surname" in line]
        if name.startswith("today/train"):  # It is grouped by field, and only some groups have trees.
            return list(islice(file, 0, None, 800))
        return list(islice(file, next(count for start, count in LINES.items() if name.startswith(start))))


@pytest.fixture
def small_data(shared, tmp_path):
    """So little can only be learned by heart, so each dev split is a copy of its training split."""
    for folder in FOLDERS.split():
        for path in (shared / "data" / folder).rglob("*.xz"):
            name = path.relative_to(shared / "data").as_posix()
            source = name.replace("/dev.", "/train.")
            (copy := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(lzma.compress(b"".join(few_lines(shared / "data" / source, source)), preset=0))
    return tmp_path


@pytest.fixture
def small_bert(small_data, monkeypatch):
    texts = (each.text for name in FOLDERS.split()[:4] for each in corpus(small_data, f"{name}/train.jsonl"))
    monkeypatch.setattr(tiny_encoders, "CHARACTERS", sorted(set("".join(texts))))
    (folder := small_data / "bert").mkdir()
    return tiny_encoders.bert(folder)


@pytest.mark.slow
def test_labelled_data_gives_large_and_its_labels_give_base(small_data, small_bert, monkeypatch):
    def run(recipe, *options):
        monkeypatch.setattr(sys, "argv", ["recipe", *map(str, (small_data, "--work", small_data / "work", *options))])
        recipe.main()

    # With no bundled model to be found, a recipe that read one would fail.
    monkeypatch.setattr("ltptorch.checkpoint.locate_model.BUNDLED", ())
    # An encoder that was never pretrained learns only if all of it is tuned.
    quick = Options(epochs=5, settings={"tune": "whole", "whole_rate": 1e-2, "head_rate": 1e-2})
    first, heads = (each._replace(dev_thousands=0.3) for each in large.ROUNDS)
    monkeypatch.setattr(large, "ROUNDS", (first._replace(options=quick), heads))
    teacher, student = small_data / "large", small_data / "base"
    run(large, "--encoder", small_bert, "--share", 0.005, "--out", teacher)
    run(base, "--teacher", teacher, "--characters", 3000, "--out", student)

    assert ltptorch.load(teacher).tasks == ("seg", "pos", "ner", "dep", "srl", "sdp")
    nlp, trees = ltptorch.load(student), [each for each in corpus(small_data, "today/train.jsonl") if each.heads]
    assert nlp.ner.settings.over == "units" and "Nz" in nlp.ner.shown_labels
    assert scores(student, trees, "ner")["f1"] > 80 and scores(student, trees, "dep")["las"] > 40

    saved = (student / "config.json").read_bytes()
    run(base, "--teacher", teacher, "--characters", 3000, "--out", student)
    assert (student / "config.json").read_bytes() == saved


def test_the_sentence_with_most_that_is_new_for_its_length_comes_next():
    items = [{"a", "b"}, {"a", "b", "c"}, {"d"}, {"e", "f", "g"}, {"known"}]
    assert list(most_new_first(items, [10, 10, 10, 90, 10], {"known"})) == [1, 2, 3, 0, 4]
