"""The hashed segmenter and tagger. ``large`` adds small ones to its heads, and ``base`` is made of fuller ones."""

from collections.abc import Sequence
from pathlib import Path

from ltptorch.tasks.example import Example
from ltptorch.training.options import Options
from recipes import entity_data, lexicons
from recipes.base_data import essays, modern, people_as_words, with_made_up_people
from recipes.common import corpus, interleaved, is_trained, repeated, trained


def _with_words(shared: Path, copies: int) -> list[list[Example]]:
    """The news comes several times, since it alone is gold. Beside a teacher's labels, it needs more copies."""
    news = repeated(corpus(shared, "news/train.jsonl"), copies)
    todays = [each for each in corpus(shared, "today/train.jsonl") if each.words]
    return [news, modern(shared), essays(shared, "train")[::2], todays]


def segmenter(shared: Path, work: Path, labels: Sequence[Example] = ()) -> Path:
    if is_trained(out := work / ("seg-taught" if labels else "seg")):
        return out
    names = entity_data.msra(shared, "train") + corpus(shared, entity_data.UNER.format("train"))
    news, *others = _with_words(shared, copies := 4 if labels else 2)
    made_up = map(with_made_up_people, (news[::copies], *others))
    options = Options(tasks=["seg"], epochs=5, word_lists=lexicons.for_words(shared, work), settings={"fewest": 2})
    examples = interleaved(news, *others, people_as_words(names), *made_up, labels)
    return trained(out, examples, corpus(shared, "news/dev.jsonl"), options)


def tagger(shared: Path, work: Path, labels: Sequence[Example] = ()) -> Path:
    if is_trained(out := work / ("pos-taught" if labels else "pos")):
        return out
    lists = lexicons.for_tags_and_entities(shared, work)
    options = Options(tasks=["pos"], epochs=5, word_lists=lists, settings={"fewest": 2, "dropout": 0.1})
    return trained(
        out, interleaved(*_with_words(shared, 4 if labels else 2), labels), corpus(shared, "news/dev.jsonl"), options
    )
