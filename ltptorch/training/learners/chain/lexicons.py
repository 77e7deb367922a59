"""The lexicons that a chain learns from its corpus.

A lexicon made of a corpus holds all of that corpus's words, and a model trained so would trust it blindly. So while
training, the corpus is cut into folds, and each is matched against the words of the other folds only.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from ltptorch.models.chain.scheme import Supervised
from ltptorch.models.chain.stages import HashedChain
from ltptorch.tasks.example import Example
from ltptorch.text.lexicon import Lexicon

FOLDS = 10


def corpus_entries(stage: HashedChain, examples: Sequence[Example]) -> dict[str, int]:
    """A segmenter learns words, and a recognizer names, if its templates read a lexicon at all."""
    if not {"begin", "cover", "covering"} & set(stage.scorer.templates.columns):
        return {}
    found = list(dict.fromkeys(stage.scheme.lexicon_entries(examples, stage.scorer.settings.match_lengths[1])))
    entries: dict[str, int] = {}
    for word, (_, bit) in zip(stage.scorer.spelled([word for word, _ in found]), found):
        entries[word] = entries.get(word, 0) | bit
    return entries


def add_corpus(stage: HashedChain, examples: Sequence[Example], fewest: int = 1) -> tuple[Supervised, Tensor]:
    """Add the corpus's labels, lexicon entries and features. Gives the corpus as the stage sees it, and its rows."""
    gold = stage.prepare_for(examples)
    edges = np.linspace(0, len(examples), min(FOLDS, len(examples)) + 1).astype(int).tolist()
    folds = list(itertools.pairwise(edges))
    scorer, learned = stage.scorer, [corpus_entries(stage, examples[first:last]) for first, last in folds]
    lexicons, columns = list(map(Lexicon.of, learned)), []
    for index, fold in enumerate(folds):
        read = scorer.reader(scorer.lexicon.united(*lexicons[:index], *lexicons[index + 1 :]))
        columns.append(read(gold.sequences.sentences(*fold)))
    for entries in learned:
        scorer.add_words(entries)
    return gold, scorer.add_features(gold.sequences, columns, fewest)
