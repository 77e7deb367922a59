"""What ``large`` teaches ``base``. The teacher is slow, so it gets the sentences with most for the student to learn."""

import random
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import ltptorch
from ltptorch.files.lines import LineReader
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from ltptorch.training.prepare.teacher_labels import saved_labels
from recipes.base_data import essays
from recipes.common import corpus, with_sources
from recipes.set_cover import most_new_first

# Each field's share of the teacher's text, in percent. The first are files of today's text.
_TODAYS = {"news": 11, "finance": 9, "technology": 11, "headlines": 10, "medicine": 4, "legal": 4, "reviews": 5}
_TODAYS |= {"sport_entertainment": 9, "traditional": 5, "wikipedia_traditional": 8}
_OTHERS = {"posts": 7, "wikipedia": 9, "1998": 5, "essays": 3}
_SHORTEST, _LONGEST = 10, 90


def texts_to_teach(shared: Path, student: Path) -> list[str]:
    """The most instructive come first, and the fields take turns. So any beginning of the list is a good choice."""
    labelled = corpus(shared, "today/train.jsonl")
    # Posts and Wikipedia have sentences in the labelled corpus too.
    known = {each.text for split in ("train", "dev", "test") for each in corpus(shared, f"today/{split}.jsonl")}
    seen = {each.text[start:end] for each in labelled for start, end, _ in each.entities or ()}
    seen |= {word for each in labelled for word in each.forms}
    nlp, queues = ltptorch.load(student), {}
    for field, texts in _fields(shared).items():
        sentences = (sentence.text for doc in nlp.pipe(texts, []) for sentence in doc.sentences)
        lines = [line for line in dict.fromkeys(sentences) if _SHORTEST <= len(line) <= _LONGEST and line not in known]
        random.Random(0).shuffle(lines)
        names = list(map(_likely_names, nlp.pipe(lines, "ner")))
        richest = map(lines.__getitem__, most_new_first(names, list(map(len, lines)), seen))
        queues[field] = _in_turn(richest, lines)
    shares, taken, chosen = _TODAYS | _OTHERS, dict.fromkeys(queues, 0), []
    while queues:
        field = min(queues, key=lambda name: taken[name] / shares[name])
        if (text := next(queues[field], None)) is None:
            del queues[field]
        else:
            chosen.append(text)
            taken[field] += len(text)
    return chosen


def taught(teacher: Path, texts: list[str], work: Path) -> list[Example]:
    """The labels that the teacher is sure of, made and saved as ``ltptorch distill`` does it."""
    (folder := work / "teacher-labels").mkdir(parents=True, exist_ok=True)
    return saved_labels(runner_of(ltptorch.load(teacher)), texts, ("seg", "pos", "ner", "dep"), folder)


def _fields(shared: Path) -> Mapping[str, Iterable[str]]:
    fields = {
        name: [line for _, line in LineReader(shared / f"data/modern/text/{name}.txt.xz").numbered()]
        for name in _TODAYS
    }
    others = {
        "posts": corpus(shared, "weibo-cmner/train.jsonl"),
        "wikipedia": [
            each for each, source in with_sources(shared, "model-labelled/modern.jsonl") if source == "wikipedia"
        ],
        "1998": corpus(shared, "news/train.jsonl"),
        "essays": essays(shared, "train"),
    }
    return fields | {name: [each.text for each in examples] for name, examples in others.items()}


def _likely_names(doc: Any) -> set[str]:
    """Those that the student finds, and words whose tags say that it may have missed one."""
    tagged = (word for word, tag in zip(doc.words, doc.pos) if tag in ("nh", "ns", "ni", "nz", "j", "ws"))
    return {*tagged, *(entity.text for entity in doc.entities)}


def _in_turn(richest: Iterable[str], shuffled: Iterable[str]) -> Iterator[str]:
    """The sentences with most new names are often lists. The parser needs ordinary ones too."""
    given = set()
    for line in chain.from_iterable(zip(richest, shuffled)):
        if line not in given:
            given.add(line)
            yield line
