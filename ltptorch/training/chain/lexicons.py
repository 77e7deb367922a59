"""The lexicons that a chain learns from its corpus.

A lexicon made of a corpus holds all of that corpus's words, and a model trained so would trust it blindly. So while
training, each stretch of the corpus is matched against the words of the other stretches only.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ltptorch.features.columns import Columns
from ltptorch.features.templates import DIGITS_AS_ZERO, WIDENED
from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.recognizer import Recognizer
from ltptorch.tasks.example import Example
from ltptorch.text.characters import fold
from ltptorch.text.lexicon import prefix_table
from ltptorch.text.spans import Spans
from ltptorch.training.chain.feature_sets import CORPUS_WORD
from ltptorch.training.supervision import Supervised

FOLDS = 10
# A recognizer's lexicon has a bit for each type, above the bits that word lists set.
FIRST_TYPE_BIT, _TYPE_BITS = 4, 16

_SPELLINGS = {
    WIDENED: {code: code + 0xFEE0 for code in range(0x21, 0x7F)} | {0x20: 0x3000},
    DIGITS_AS_ZERO: dict.fromkeys(range(0x30, 0x3A), 0x30),
}


def spelled(words: Sequence[str], stage: LinearChain) -> list[str]:
    """The words as the stage's ``form`` column has them."""
    spans = Spans.of(words)
    folded = spans._replace(codes=fold(spans)).strings() if stage.settings.get("fold", True) else words
    table = _SPELLINGS.get(stage.dialect.spelling, {})
    return [word.translate(table) for word in folded]


def corpus_entries(stage: LinearChain, examples: Sequence[Example]) -> dict[str, int]:
    """A segmenter learns words, and a recognizer names, if its templates read a lexicon at all."""
    if not {"begin", "cover", "covering"} & set(stage.templates.columns):
        return {}
    found: Counter[tuple[str, int]] = Counter()
    if isinstance(stage, Recognizer):
        bits = {
            kind: 1 << FIRST_TYPE_BIT + number % _TYPE_BITS
            for number, kind in enumerate(stage.settings["listed_types"])
        }
        found.update(
            (example.text[start:end], bits[kind]) for example in examples for start, end, kind in example.entities or ()
        )
    else:
        longest = stage.settings.get("match_lengths", (1, 5))[1]
        spans = ((example.text, example.words or example.known_words or ()) for example in examples)
        found.update(
            (text[start:end], CORPUS_WORD)
            for text, words in spans
            for start, end in words
            if 2 <= end - start <= longest
        )
    entries: dict[str, int] = {}
    for word, (_, bit) in zip(spelled([word for word, _ in found], stage), found):
        entries[word] = entries.get(word, 0) | bit
    return entries


def learn_lexicon(stage: LinearChain, examples: Sequence[Example], data: Supervised) -> Iterator[Columns]:
    """Add the corpus's entries to the stage's lexicon, and give the columns to train on, a stretch at a time."""
    if isinstance(stage, Recognizer):  # A type keeps its bit for good, even once the model no longer gives it.
        stage.settings = stage.settings | {
            "listed_types": list(dict.fromkeys([*stage.settings.get("listed_types", ()), *stage.types]))
        }
    edges = np.linspace(0, len(examples), min(FOLDS, len(examples)) + 1).astype(int).tolist()
    stretches = list(itertools.pairwise(edges))
    known, learned = stage.words(), [corpus_entries(stage, examples[first:last]) for first, last in stretches]
    for index, (first, last) in enumerate(stretches):
        others = _united([known, *learned[:index], *learned[index + 1 :]])
        read = stage.reader(prefix_table(Spans.of(list(others)), np.array(list(others.values()), np.int64)))
        given = data.given[..., data.tokens.bounds[first] : data.tokens.bounds[last]]
        yield read(data.tokens.sentences(first, last), np.ascontiguousarray(given))
    stage.set_words(_united([known, *learned]))


def _united(lexicons: Sequence[dict[str, int]]) -> dict[str, int]:
    united = dict(lexicons[0])
    for lexicon in lexicons[1:]:
        for word, value in lexicon.items():
            united[word] = united.get(word, 0) | value
    return united
