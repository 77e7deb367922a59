"""The entity corpora, brought to one convention: LTP's three types and ``Nz``, short forms included."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import ltptorch
from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.example import Example, Span
from recipes.common import corpus, repeated

UNER = "uner-gsdsimp/zh_gsdsimp-ud-{}.iob2"

NAME_TAGS = {"nh": "Nh", "ni": "Ni", "ns": "Ns"}
# Short forms, other proper nouns and Latin words. `news` leaves them unmarked, though they may be entities.
OTHER_NAME_TAGS = ("j", "nz", "ws")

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


def mostly_with_entities(examples: Sequence[Example]) -> list[Example]:
    """Two in three of the sentences that have no entity are left out, since they teach least."""
    return [each for index, each in enumerate(examples) if each.entities or index % 3 == 0]


def _three_types(shared: Path, split: str) -> list[list[Example]]:
    return [without_type(boson(shared, split), "Nz"), corpus(shared, UNER.format(split)), msra(shared, split)]


def for_training(shared: Path) -> list[list[Example]]:
    """Boson, Universal NER and MSRA in LTP's three types. The first two, which are small and modern, are repeated."""
    web, wikipedia, newspaper = _three_types(shared, "train")
    return [repeated(web, _USES_OF_MODERN), repeated(wikipedia, _USES_OF_MODERN), _without_disputed(newspaper, shared)]


def for_dev(shared: Path) -> list[Example]:
    return [each.replace(words=None, pos=None) for examples in _three_types(shared, "dev") for each in examples]


def on_words(examples: Sequence[Example], segmenter: Path) -> list[Example]:
    docs = ltptorch.load(segmenter).pipe(each.text for each in examples)
    return [_on_words(example.replace(pos=None), doc.offsets or []) for example, doc in zip(examples, docs)]


def _without_disputed(examples: Sequence[Example], shared: Path) -> list[Example]:
    """A name is unknown if ``news`` mostly takes it for a common word."""
    votes = Counter[str]()
    for example in corpus(shared, "news/train.jsonl"):
        spans = example.entities or ()
        votes.update(example.text[start:end] for start, end, _ in spans)
        votes.subtract(
            example.text[start:end]
            for (start, end), tag in zip(example.words or (), example.pos or ())
            if end - start > 1 and tag not in OTHER_NAME_TAGS and not any(a <= start < b for a, b, _ in spans)
        )
    settled = []
    for example in examples:
        disputed = [span for span in example.entities or () if votes[example.text[span[0] : span[1]]] < 0]
        kept = [span for span in example.entities or () if span not in disputed]
        settled.append(example.replace(entities=kept, unknown_spans=[span[:2] for span in disputed]))
    return settled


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
