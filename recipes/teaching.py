"""What ``large`` teaches ``base``. The teacher is slow, so it gets the sentences with most for the student to learn."""

import heapq
import random
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from torch import nn

import ltptorch
from ltptorch.files.lines import LineReader
from ltptorch.models.encoder.biaffine import ArcScores
from ltptorch.pipeline import runner_of
from ltptorch.tasks.example import Example
from ltptorch.training.teacher_labels import saved_labels
from recipes.common import corpus, with_sources
from recipes.entity_data import NAME_TAGS, OTHER_NAME_TAGS, without_type
from recipes.fine_tuning import GSD

# Thousands of characters from each field of today's text, and from each source of the model-labelled text.
_RAW = {"news": 220, "finance": 240, "technology": 240, "headlines": 220, "medicine": 120, "legal": 80}
_RAW |= {"sport_entertainment": 160, "reviews": 100}
_RELABELLED = {"wikipedia": 260, "cluener": 100, "prose": 100, "abstracts": 60}
_SHORTEST, _LONGEST = 10, 80
_SURE = 0.9
# What a gold subject or object adds to the teacher's score for that arc: enough to decide a doubt, and no more.
_GOLD_ARC_BONUS = 4.0
# UD hangs these words on a verb as its subject or object, where LTP's scheme has another head for them.
_DRAWN_OTHERWISE = ("POB", "DBL")


def taught(shared: Path, work: Path) -> list[Example]:
    """Today's text with the labels that ``large`` is sure of, made and saved as ``ltptorch distill`` does it."""
    (folder := work / "teacher-labels").mkdir(parents=True, exist_ok=True)
    teacher = runner_of(ltptorch.load("large"))
    return without_type(saved_labels(teacher, _texts_to_teach(shared), ("seg", "pos", "ner", "dep"), folder), "Nz")


def guided_trees(shared: Path, model: Path | str) -> list[Example]:
    """GSD's training sentences in LTP's scheme: the teacher's trees, leaning to the gold subjects and objects."""
    teacher: Any = ltptorch.load(model)
    teacher.dep.encoder.freeze()  # Each sentence is parsed twice, and encoded once.
    return [_guided_tree(teacher, gold) for gold in corpus(shared, GSD.format("train"))]


def _guided_tree(teacher: Any, gold: Example) -> Example:
    def lean_to_gold(_: nn.Module, inputs: object, scores: ArcScores) -> None:
        for word, (head, relation, own) in enumerate(zip(gold.heads or (), gold.deprels or (), unguided.deprels)):
            if relation in ("nsubj", "dobj") and own not in _DRAWN_OTHERWISE:
                scores.arcs[word, head] += _GOLD_ARC_BONUS

    (unguided,) = teacher({"words": gold.forms}, "dep").sentences
    with teacher.dep.register_forward_hook(lean_to_gold):
        (found,) = teacher({"words": gold.forms}, "dep").sentences
    return Example.of_words(gold.forms, pos=found.pos, heads=found.heads, deprels=found.deprels)


@cache
def _texts_to_teach(shared: Path) -> list[str]:
    fields = {
        name: [line for _, line in LineReader(shared / f"data/modern/text/{name}.txt.xz").numbered()] for name in _RAW
    }
    for example, source in with_sources(shared, "model-labelled/modern.jsonl"):
        if source in _RELABELLED:
            fields.setdefault(source, []).append(example.text)
    nlp, texts, seen = ltptorch.load(), [], set[str]()
    for name, thousands in (_RAW | _RELABELLED).items():
        lines, room = [line for line in fields[name] if _SHORTEST <= len(line) <= _LONGEST], 1000 * thousands
        for text in _most_instructive(lines, list(map(_doubts, nlp.pipe(lines, "pos", confidence=True))), seen):
            texts.append(text)
            if (room := room - len(text)) <= 0:
                break
    random.Random(0).shuffle(texts)
    return texts


def _doubts(doc: Any) -> set[str]:
    """The likely names, and the words whose boundaries the student is unsure of."""
    return {
        word
        for sentence in doc.sentences
        for word, tag, probability in zip(sentence.words, sentence.pos, sentence.confidence["words"])
        if tag in NAME_TAGS or tag in OTHER_NAME_TAGS or probability < _SURE
    }


def _most_instructive(texts: Sequence[str], doubts: Sequence[set[str]], seen: set[str]) -> Iterator[str]:
    """Lazy greedy set cover: next comes the text with most doubts, for its length, that no earlier text had."""

    def rank(index: int) -> tuple[float, int]:
        return -len(doubts[index] - seen) / (len(texts[index]) + _SHORTEST), index

    heap = sorted(map(rank, range(len(texts))))
    while heap:
        _, index = stale = heapq.heappop(heap)
        if (fresh := rank(index)) != stale:
            heapq.heappush(heap, fresh)
        else:
            seen |= doubts[index]
            yield texts[index]
