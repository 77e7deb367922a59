"""Filling in, with a model's own answers, the layers that a later stage reads and its corpus lacks."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from ltptorch.errors import LtpTorchError
from ltptorch.models.stage import Stage
from ltptorch.pipeline import Pipeline
from ltptorch.tasks.example import Example


def with_layers(examples: Sequence[Example], layers: Sequence[str], stages: Mapping[str, Stage]) -> list[Example]:
    """The examples, all with words if ``layers`` has ``seg``, and with tags if it has ``pos``."""
    filled = list(examples)
    for task, layer, predict in (("seg", "words", with_words), ("pos", "pos", with_tags)):
        lacking = [
            index
            for index, each in enumerate(filled)
            if task in layers and (getattr(each, layer) is None or None in getattr(each, layer))
        ]
        if lacking and task not in stages:
            name = {"seg": "words", "pos": "tags"}[task]
            raise LtpTorchError(
                f"{filled[lacking[0]].where}: this sentence has no {name}, which a later stage reads, "
                "and no model is there to supply them. Add them, or train --from base."
            )
        for index, example in zip(
            lacking, predict([filled[index] for index in lacking], stages[task]) if lacking else ()
        ):
            filled[index] = example
    return filled


def with_words(examples: Sequence[Example], segmenter: Stage) -> list[Example]:
    docs = Pipeline({"seg": segmenter}).pipe(example.text for example in examples)
    return [replace(example, words=doc.offsets, pos=None) for example, doc in zip(examples, docs)]


def with_agreeing_words(examples: Sequence[Example], segmenter: Stage) -> list[Example]:
    """Where only some words or entities are marked, the segmenter's own words are known too, unless they conflict.

    Entities say only where to cut. With nothing to hold it back, a model learns from them to cut everywhere.
    """
    docs = Pipeline({"seg": segmenter}).pipe(example.text for example in examples if example.words is None)
    filled = []
    for example in examples:
        if example.words is None:
            marked = example.known_words or []
            edges = {edge for entity in example.entities or () for edge in entity[:2]}
            taken = {position for span in marked for position in range(*span)}
            agreeing = [
                (start, end)
                for start, end in next(docs).offsets or ()
                if edges.isdisjoint(range(start + 1, end)) and taken.isdisjoint(range(start, end))
            ]
            example = replace(example, known_words=sorted([*marked, *agreeing]))
        filled.append(example)
    return filled


def with_tags(examples: Sequence[Example], tagger: Stage) -> list[Example]:
    docs = Pipeline({"pos": tagger}).pipe({"words": example.forms} for example in examples)
    return [replace(example, pos=doc.pos) for example, doc in zip(examples, docs)]  # type: ignore[arg-type]


def jackknifed(
    examples: Sequence[Example], train_tagger: Callable[[list[Example]], Stage], folds: int = 3
) -> list[Example]:
    """Each stretch of the examples with the tags of a tagger that was trained on the others.

    Gold tags nearly give names away, and a recognizer trained on them fails on a real tagger's output.
    """
    edges = [len(examples) * fold // folds for fold in range(folds + 1)]
    return [
        example
        for first, last in itertools.pairwise(edges)
        for example in with_tags(examples[first:last], train_tagger([*examples[:first], *examples[last:]]))
    ]


def with_entities_of(examples: Sequence[Example], nlp: Pipeline, types: Sequence[str]) -> list[Example]:
    """The examples with the model's entities of these ``types`` as well, where they touch none of the corpus's."""
    merged = []
    for example, doc in zip(examples, nlp.pipe((example.text for example in examples), ["ner"])):
        own = example.entities or []
        found = [
            (start, end, kind)
            for _, kind, start, end in doc.entities or ()
            if kind in types and all(end <= span[0] or span[1] <= start for span in own)
        ]
        merged.append(replace(example, entities=sorted(own + found)))
    return merged


def share_off_words(examples: Sequence[Example]) -> float:
    """The share of entities that begin or end inside a word."""
    total = off = 0
    for example in examples:
        starts, ends = ({span[side] for span in example.words or ()} for side in (0, 1))
        total += len(example.entities or ())
        off += sum(start not in starts or end not in ends for start, end, _ in example.entities or ())
    return off / max(total, 1)
