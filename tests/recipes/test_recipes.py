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

FOLDERS = "today news semantic-graphs semantic-roles ltp-trees model-labelled modern wordlists weibo-cmner"
FOLDERS += " msra-ner uner-gsdsimp"
# Lines to keep of each file, by the start of its path.
LINES = {"modern/cedict": None, "model-labelled/modern.": 1500, "msra": 3000, "uner": 1000, "modern/text": 20, "": 120}


@pytest.fixture
def small_data(shared, tmp_path):
    for folder in FOLDERS.split():
        for path in (shared / "data" / folder).rglob("*.xz"):
            name = path.relative_to(shared / "data")
            count = next(count for start, count in LINES.items() if name.as_posix().startswith(start))
            with lzma.open(path) as file:
                lines = list(islice(file, count))
            if count is None:
                lines = [line for line in lines if b"surname" in line]
            (copy := tmp_path / "data" / name).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(lzma.compress(b"".join(lines), preset=0))
    return tmp_path


@pytest.mark.slow
def test_labelled_data_gives_large_and_its_labels_give_base(small_data, tiny_bert, monkeypatch):
    def run(recipe, *options):
        monkeypatch.setattr(sys, "argv", ["recipe", *map(str, (small_data, "--work", small_data / "work", *options))])
        recipe.main()

    # With no bundled model to be found, a recipe that read one would fail.
    monkeypatch.setattr("ltptorch.checkpoint.locate_model.BUNDLED", ())
    # An encoder that was never pretrained learns only if all of it is tuned.
    quick = Options(epochs=3, settings={"tune": "whole", "whole_rate": 3e-3, "head_rate": 1e-2})
    heads = large.ROUNDS[1]
    monkeypatch.setattr(large, "ROUNDS", (large.ROUNDS[0]._replace(options=quick), heads))
    teacher, student = small_data / "large", small_data / "base"
    run(large, "--encoder", tiny_bert, "--share", 0.02, "--out", teacher)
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
