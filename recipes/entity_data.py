"""Entity corpora that follow other conventions than ``today``. No bundled recognizer learns from them."""

import re
from itertools import pairwise
from pathlib import Path

from ltptorch.corpora.read import read_corpus
from ltptorch.tasks.example import Example
from recipes.common import corpus

UNER = "uner-gsdsimp/zh_gsdsimp-ud-{}.iob2"

NAME_TAGS = {"nh": "Nh", "ni": "Ni", "ns": "Ns"}
# Short forms, other proper nouns and Latin words. `news` leaves them unmarked, though they may be entities.
OTHER_NAME_TAGS = ("j", "nz", "ws")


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


def without_type(examples: list[Example], kind: str) -> list[Example]:
    return [
        each.replace(entities=each.entities and [span for span in each.entities if span[2] != kind])
        for each in examples
    ]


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
