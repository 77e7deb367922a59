"""The entity corpora, brought to one convention: LTP's three types and ``Nz``, short forms included."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.example import Example, Span
from recipes.common import corpus

UNER = "uner-gsdsimp/zh_gsdsimp-ud-{}.iob2"

_USES_OF_MODERN = 3

# CLUENER's addresses run on to the street number, so they say nothing of where a place's name ends.
_FROM_CLUENER = {"name": "Nh", "scene": "Ns", "position": "O", "address": "address"}
_FROM_CLUENER |= dict.fromkeys(("company", "government", "organization"), "Ni")
_FROM_CLUENER |= dict.fromkeys(("book", "game", "movie"), "Nz")


def msra(shared: Path, split: str) -> list[Example]:
    """It has no dev split, so every fifteenth run of 100 training sentences serves as one."""
    if split == "test":
        return corpus(shared, "msra-ner/msra_test_bio")
    examples = corpus(shared, "msra-ner/msra_train_bio")
    return [each for index, each in enumerate(examples) if (index // 100 % 15 == 7) == (split == "dev")]


def boson(shared: Path, split: str) -> list[Example]:
    """Its paragraphs as sentences, without its times."""
    paragraphs = read_corpus([shared / f"data/boson/{split}.jsonl.xz"], skip_bad=True, renames={"TIME": "O"}).examples
    return [sentence for paragraph in paragraphs for sentence in _sentences(paragraph)]


def cluener(shared: Path) -> list[Example]:
    examples = read_corpus([shared / "data/cluener/train.json.xz"], renames=_FROM_CLUENER).examples
    return [
        each.replace(
            entities=[span for span in each.entities or () if span[2] != "address"],
            unknown_spans=[span[:2] for span in each.entities or () if span[2] == "address"],
            known_types=frozenset(("Nh", "Ni")),
        )
        for each in examples
    ]


def without_type(examples: Sequence[Example], kind: str) -> list[Example]:
    return [
        each.replace(entities=each.entities and [span for span in each.entities if span[2] != kind])
        for each in examples
    ]


def three_types(shared: Path, split: str, segmenter: Path) -> list[Example]:
    """For a recognizer over the ``segmenter``'s words. In training, the small and modern corpora are repeated."""
    modern = without_type(boson(shared, split), "Nz") + corpus(shared, UNER.format(split))
    examples = [each.replace(words=None, pos=None) for each in modern + msra(shared, split)]
    if split != "train":
        return examples
    docs = ltptorch.load(segmenter).pipe(each.text for each in examples)
    examples = [_on_words(example, doc.offsets or []) for example, doc in zip(examples, docs)]
    return examples + examples[: len(modern)] * (_USES_OF_MODERN - 1)


def _on_words(example: Example, words: list[Span]) -> Example:
    """An entity that begins or ends inside a word is unknown."""
    edges = {edge for word in words for edge in word}
    whole = [span for span in example.entities or () if edges.issuperset(span[:2])]
    broken = [span[:2] for span in example.entities or () if span not in whole]
    return example.replace(
        words=words, entities=whole, unknown_spans=[*example.unknown_spans, *broken], untaught=("seg", "pos")
    )


def _sentences(paragraph: Example) -> list[Example]:
    text, entities = paragraph.text, paragraph.entities or []
    ends = (match.end() for match in re.finditer("[。！？][”’）]*", text))
    edges = [0, *(cut for cut in ends if not any(start < cut < end for start, end, _ in entities)), len(text)]
    return [
        paragraph.replace(
            text=text[first:stop],
            entities=[(start - first, end - first, kind) for start, end, kind in entities if first <= start < stop],
        )
        for first, stop in pairwise(edges)
        if text[first:stop].strip()
    ]
