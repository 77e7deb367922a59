"""Floors under the bundled models' accuracy, on the dev splits. Each lies a little below the model's score."""

import pytest

from ltptorch.checkpoint.locate_model import locate
from recipes import scores

BASE_FLOORS = {
    "today": (91.5, 84.3),
    "news: words": (97.6, 95.5),
    "confidence in names": (86,),
}
# On a sample of each corpus, since the encoder is slow.
LARGE_CHARACTERS = 3000
LARGE_FLOORS = {
    "today": (90, 87),
    "news: words": (96.5, 94),
    "graphs": (77,),
    "roles": (80,),
}


def check(nlp, shared, characters, row, floors):
    (score,) = (score for name, score in scores.rows(nlp, shared, "dev", characters).items() if name.startswith(row))
    found = score()
    assert all(figure >= floor for figure, floor in zip(found, floors, strict=True)), found


@pytest.mark.slow
@pytest.mark.parametrize(("row", "floors"), BASE_FLOORS.items())
def test_base_keeps_its_accuracy(base, shared, row, floors):
    check(base, shared, 200_000, row, floors)


@pytest.mark.slow
@pytest.mark.parametrize(("row", "floors"), LARGE_FLOORS.items())
def test_large_keeps_its_accuracy(large, shared, row, floors):
    check(large, shared, LARGE_CHARACTERS, row, floors)


@pytest.mark.parametrize(("name", "megabytes"), [("base", 25), ("large", 18)])
def test_a_bundled_model_stays_small(name, megabytes):
    assert sum(path.stat().st_size for path in locate(name).iterdir()) <= megabytes * 1_000_000


def test_base_finds_works_and_names_inside_words(base):
    assert [(each.text, each.type) for each in base("法国总统访华。").entities] == [("法国", "Ns"), ("华", "Ns")]
    assert [(each.text, each.type) for each in base("他在读《红楼梦》。").entities] == [("红楼梦", "Nz")]
