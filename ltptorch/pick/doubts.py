"""Sentences, with the words in them that a model is unsure of."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.pick.variety import Candidate
from ltptorch.results.views import place_in_batch
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.table import TASKS
from ltptorch.text.batch import Batch
from ltptorch.text.spans import from_codes, ranges

# A label that is at least this likely to be right is not in doubt.
_SURE = 0.9


def doubted(runner: Runner, texts: Iterable[str], tasks: tuple[str, ...]) -> Iterator[Candidate]:
    """Every sentence. A word's weight is the probability that one of these tasks has labelled it wrongly."""
    docs = runner.with_options(confidence=True).pipe(texts, tasks, keep_errors=True)
    for batch, _ in groupby(place_in_batch(doc)[0] for doc in docs):
        if batch is not None:
            yield from _candidates(batch, _doubt_by_character(batch, tasks))


def _doubt_by_character(batch: Batch, tasks: tuple[str, ...]) -> Array:
    doubt = np.zeros(len(batch.spans.codes))
    for task in tasks:
        # The recognizer's labels include O, so they also show a name that it nearly found.
        tokens, confidence = (
            batch.entity_label_confidence
            if task == "ner" and batch.entity_label_confidence is not None
            else (batch.located, batch.confidence[TASKS[task].layers[0].name])
        )
        unsure = confidence < _SURE
        starts, ends = tokens.starts[unsure], tokens.ends[unsure]
        np.maximum.at(doubt, ranges(starts, ends), np.repeat(1 - confidence[unsure], ends - starts))
    return doubt


def _candidates(batch: Batch, doubt: Array) -> Iterator[Candidate]:
    """A run of doubtful characters counts as one word."""
    text, sentences = from_codes(batch.spans.codes), batch.located.whole_sentences(batch.spans.codes)
    for start, end in zip(sentences.starts.tolist(), sentences.ends.tolist()):
        sentence, own = text[start:end], doubt[start:end]
        runs = np.flatnonzero(np.diff(own > 0, prepend=False, append=False)).reshape(-1, 2) if own.any() else ()
        yield Candidate(sentence, {sentence[first:stop]: float(own[first:stop].max()) for first, stop in runs})
