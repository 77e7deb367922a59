"""Background statistics of modern Chinese: stop words, and each word's sentence frequency for IDF."""

import lzma
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.native.jit import Array
from ltptorch.results.views import TextView
from ltptorch.tasks.example import Span
from ltptorch.text.characters import fold
from ltptorch.text.spans import Spans, from_codes

_FOLDER = Path(__file__).parent


class Vocabulary(NamedTuple):
    sentences: int
    frequencies: dict[str, int]
    """By word, as ``comparable`` spells it."""
    tags: dict[str, str]
    """Each word's most frequent tag."""

    def idf(self, word: str) -> float:
        return math.log(self.sentences / (self.frequencies.get(word, 0) + 1))


@cache
def vocabulary() -> Vocabulary:
    """``recipes/vocabulary.py`` makes the file."""
    total, *lines = lzma.decompress((_FOLDER / "vocabulary.tsv.xz").read_bytes()).decode().splitlines()
    words, counts, tags = zip(*(line.split("\t") for line in lines))
    return Vocabulary(int(total), dict(zip(words, map(int, counts))), dict(zip(words, tags)))


@cache
def stop_words() -> frozenset[str]:
    return frozenset((_FOLDER / "stop_words.txt").read_text("utf-8").split())


def comparable(text: str) -> str:
    """The text in simplified script, one width and ASCII's lower case. Every character keeps its offset."""
    return from_codes(lowered(fold(Spans.of([text]))))


def lowered(folded: Array) -> Array:
    """Folded codes with ASCII's capitals in lower case."""
    return folded | ((folded - np.uint32(ord("A")) < 26).astype(np.uint32) << 5)


def word_spans(doc: TextView, purpose: str) -> list[Span]:
    if doc.offsets is None and doc.error is None:
        raise LtpTorchError(f"{purpose} need words. Analyse the text with the task seg.")
    return doc.offsets or []
