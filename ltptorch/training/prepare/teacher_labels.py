"""A teacher's answers as a corpus. What the teacher is unsure of is left unknown."""

import json
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ltptorch.doc import docs_of
from ltptorch.files.atomic import replacing
from ltptorch.native.jit import Array
from ltptorch.results.views import Sentence
from ltptorch.runtime.runner import Runner
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.text.spans import offsets_of, ranges
from ltptorch.training.progress import Progress

# The lowest confidence at which a teacher's label is kept.
SURE = 0.7
# A tree is kept whole if the mean confidence of its heads reaches this, and is otherwise dropped.
_SURE_TREE = 0.8
# In characters. A part is saved when it is done, so an interruption costs one part at most.
_PART = 30_000


def saved_labels(teacher: Runner, texts: Sequence[str], tasks: tuple[str, ...], folder: Path) -> list[Example]:
    """The teacher's labels for the texts. Parts that the folder already holds are read and not made again."""
    sizes, examples = np.array([len(text) for text in texts]), list[Example]()
    edges = [0, *(np.flatnonzero(np.diff(offsets_of(sizes)[:-1] // _PART)) + 1).tolist(), len(texts)]
    teacher = teacher.with_options(confidence=True)
    progress = Progress("The teacher's labels")
    for first, last in pairwise(edges):
        if not (part := folder / f"{first:09}.json").exists():
            progress.report(sizes[:first].sum() / sizes.sum())
            labelled = sure_labels(teacher.analyse(texts[first:last], (), tasks), tasks)
            with replacing(part) as file:
                file.write(json.dumps([vars(example) for example in labelled]).encode())
        examples += map(_restored, json.loads(part.read_bytes()))
    return examples


def _restored(layers: dict[str, Any]) -> Example:
    spans = {
        name: list(map(tuple, layers[name]))
        for name in ("words", "known_words", "entities", "unknown_spans")
        if name in layers
    }
    return Example(**layers).replace(**spans, untaught=tuple(layers.get("untaught", ())))


def sure_labels(batch: Batch, tasks: Collection[str]) -> Iterator[Example]:
    """An example for each sentence of an analysed batch, and a second one where only some of its words are sure."""
    doubtful = np.zeros(len(batch.spans.codes), bool)
    if batch.entity_label_confidence is not None:
        tokens, probabilities = batch.entity_label_confidence
        doubtful[ranges(tokens.starts[probabilities < SURE], tokens.ends[probabilities < SURE])] = True
    for doc, origin in zip(docs_of(batch), batch.spans.starts.tolist()):
        end = 0
        for sentence in doc.sentences:
            start = doc.text.index(sentence.text, end)
            end = start + len(sentence.text)
            yield from _examples_of(sentence, start, doubtful[origin + start : origin + end], tasks)


def _examples_of(sentence: Sentence, origin: int, doubtful: Array, tasks: Collection[str]) -> Iterator[Example]:
    def probabilities(layer: str) -> list[float]:
        return (sentence.confidence or {}).get(layer) or [1.0] * len(getattr(sentence, layer))

    example = Example(sentence.text)
    words = [(start - origin, end - origin) for start, end in sentence.offsets or ()]
    if "ner" in tasks:
        example.entities = []
        for (_, kind, start, end), probability in zip(sentence.entities or (), probabilities("entities")):
            doubtful[start - origin : end - origin] = probability < SURE
            if probability >= SURE:
                example.entities.append((start - origin, end - origin, kind))
        example.unknown_spans = [(position, position + 1) for position in np.flatnonzero(doubtful).tolist()]
    if "pos" in tasks:
        example.pos = [
            tag if probability >= SURE else None for tag, probability in zip(sentence.pos or (), probabilities("pos"))
        ]
    if "dep" in tasks and np.mean(probabilities("heads")) >= _SURE_TREE:
        example.heads, example.deprels = sentence.heads, sentence.deprels
    unsure = (
        [word for word, probability in zip(words, probabilities("words")) if probability < SURE]
        if "seg" in tasks
        else []
    )
    if unsure:
        yield Example(sentence.text, known_words=sorted(set(words) - set(unsure)), unknown_spans=unsure)
        example.untaught = ("seg",)
    # Entities alone are learned over the student's own words.
    if {"seg", "pos", "dep"} & set(tasks):
        example.words = words
    yield example
