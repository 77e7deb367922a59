"""The lexicons that a chain learns from its corpus.

A lexicon made of a corpus holds all of that corpus's words, and a model trained so would trust it blindly. So while
training, the corpus is cut into folds, and each is matched against the words of the other folds only.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from ltptorch.models.chain.chain_stage import Supervised
from ltptorch.models.chain.linear import LinearChain
from ltptorch.tasks.example import Example
from ltptorch.text.lexicon import prefix_table
from ltptorch.text.spans import Spans

FOLDS = 10


def corpus_entries(stage: LinearChain, examples: Sequence[Example]) -> dict[str, int]:
    """A segmenter learns words, and a recognizer names, if its templates read a lexicon at all."""
    if not {"begin", "cover", "covering"} & set(stage.templates.columns):
        return {}
    found = list(dict.fromkeys(stage.lexicon_entries(examples)))
    entries: dict[str, int] = {}
    for word, (_, bit) in zip(stage.spelled([word for word, _ in found]), found):
        entries[word] = entries.get(word, 0) | bit
    return entries


def add_corpus(stage: LinearChain, examples: Sequence[Example], fewest: int = 1) -> tuple[Supervised, Tensor]:
    """Add the corpus's labels, lexicon entries and features. Gives the corpus as the stage sees it, and its rows."""
    gold = stage.prepare_for(examples)
    edges = np.linspace(0, len(examples), min(FOLDS, len(examples)) + 1).astype(int).tolist()
    folds = list(itertools.pairwise(edges))
    known, learned = stage.words(), [corpus_entries(stage, examples[first:last]) for first, last in folds]
    columns = []
    for index, fold in enumerate(folds):
        others = _united([known, *learned[:index], *learned[index + 1 :]])
        read = stage.reader(prefix_table(Spans.of(list(others)), np.array(list(others.values()), np.int64)))
        columns.append(read(gold.sequences.sentences(*fold)))
    stage.set_words(_united([known, *learned]))
    return gold, stage.add_features(gold.sequences, columns, fewest)


def _united(lexicons: Sequence[dict[str, int]]) -> dict[str, int]:
    united = dict(lexicons[0])
    for lexicon in lexicons[1:]:
        for word, value in lexicon.items():
            united[word] = united.get(word, 0) | value
    return united
