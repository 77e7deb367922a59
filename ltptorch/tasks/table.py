"""The tasks, in the order in which they run, and the layers that each adds. All other code asks this table."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example
from ltptorch.tasks.layer import Layer, SentenceWords
from ltptorch.tasks.semantic_layers import Frames, Graph, Predicates
from ltptorch.tasks.span_layers import TypedSpans, positions_in_batch
from ltptorch.tasks.word_layers import ArcLabels, Heads, Offsets, WordLabels, Words
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.spans import offsets_of
from ltptorch.text.tokens import Labels, Tokens


@dataclass(frozen=True)
class Task:
    name: str
    title: str
    """What reports call its results."""
    layers: tuple[Layer, ...]
    """A sentence that has the first one counts as labelled for the task."""
    needs: tuple[str, ...]
    """The earlier tasks whose layers its stages read, unless a stage says otherwise."""
    stage_kind: str
    """The kind of stage that training makes for it by default."""
    if_missing: str = ""
    """Appended to the error message for a model that lacks this task."""

    def is_labelled(self, example: Example) -> bool:
        layer = self.layers[0].name
        is_marked = example.layer(layer) is not None or (layer == "words" and example.known_words is not None)
        return is_marked and self.name not in example.untaught

    def label_counts(self, examples: Iterable[Example]) -> Counter[str]:
        return Counter(
            label
            for example in examples
            for layer in self.layers
            for label in layer.labels(example.layer(layer.name) or [])
            if label
        )

    def labels_in(self, examples: Iterable[Example]) -> list[str]:
        """The labels that the examples use, commonest first."""
        return [label for label, _ in self.label_counts(examples).most_common()]

    def follows(self, labels: Collection[str], examples: Sequence[Example], least: float = 0.5) -> bool:
        """Whether at ``least`` this share of the examples' labels, counted by use, are among ``labels``."""
        counts = self.label_counts(examples[:: len(examples) // 2000 + 1])
        return sum(count for label, count in counts.items() if label in labels) >= least * counts.total()


TASKS: dict[str, Task] = {}
LAYERS: dict[str, Layer] = {}


def add_task(task: Task) -> None:
    """Append a row. It runs after all the earlier ones."""
    if task.name in TASKS or not set(task.needs) <= set(TASKS) or any(layer.name in LAYERS for layer in task.layers):
        raise LtpTorchError(f"The task {task.name!r} needs new names for itself and its layers, and only known needs.")
    TASKS[task.name] = task
    LAYERS.update((layer.name, layer) for layer in task.layers)


add_task(
    Task(
        "seg",
        "words",
        (Words("words"), Offsets("offsets")),
        (),
        "segmenter",
        if_missing=', or give the words: {"words": [...]}, or --input words',
    )
)
add_task(
    Task(
        "pos",
        "tags",
        (WordLabels("pos", "tag"),),
        ("seg",),
        "tagger",
        if_missing=', or give words and tags: {"words": [...], "pos": [...]}, or --input tagged',
    )
)
add_task(Task("ner", "entities", (TypedSpans("entities", "entity type"),), ("seg", "pos"), "recognizer"))
add_task(
    Task("dep", "trees", (Heads("heads"), ArcLabels("deprels", "relation", requires="heads")), ("seg", "pos"), "parser")
)
_ENCODER_ONLY = ": only one with an encoder can, such as large"
add_task(
    Task(
        "srl",
        "roles",
        (Frames("frames", "role"), Predicates("predicates")),
        ("seg",),
        "role-labeller",
        _ENCODER_ONLY,
    )
)
add_task(Task("sdp", "graphs", (Graph("graph"),), ("seg",), "graph-parser", _ENCODER_ONLY))


def checked_tasks(tasks: Any, may_be_empty: bool = False) -> tuple[str, ...]:
    """The names in a collection, or in a string such as ``"seg,pos"``. For analysis, none means sentences alone."""
    if isinstance(tasks, str):
        tasks = tasks.replace(",", " ").split()
    names = tuple(tasks) if hasattr(tasks, "__iter__") else (tasks,)
    for name in names if names or may_be_empty else [names]:
        if not isinstance(name, str) or name not in TASKS:
            raise LtpTorchError(f"There is no task {shown(name)}. Choose among: {', '.join(TASKS)}.")
    return names


def read_layers(record: Mapping[str, Any], words: SentenceWords) -> dict[str, Any]:
    """The checked layers that a record has beside its words, in the form that an ``Example`` holds."""
    layers = {}
    for name, layer in LAYERS.items():
        if layer.is_read and (value := record.get(name)) is not None:
            if record.get(layer.requires) is None:
                raise LtpTorchError(f'There is "{name}" but no "{layer.requires}". Give both.')
            layers[name] = layer.read(value, words)
            layer.check(layers[name])
    return layers


def gold_batch(examples: Sequence[Example], options: RunOptions = DEFAULT_OPTIONS) -> Batch:
    """A sentence for each example, with the words and word labels that all the examples have."""
    batch = Batch([example.text for example in examples], options)
    batch.text_bounds = np.arange(len(examples) + 1)
    if all(example.words is not None for example in examples):
        words = [example.words or [] for example in examples]
        starts, ends = positions_in_batch(words, batch)
        batch.words = batch.located = Tokens(batch.spans.codes, starts, ends, offsets_of(list(map(len, words))))
        for name, layer in LAYERS.items():
            if layer.hangs_on == "word" and all(example.layer(name) is not None for example in examples):
                setattr(batch, name, Labels.of(label or "" for example in examples for label in example.layer(name)))
    return batch


def span_types(examples: Sequence[Example]) -> list[str]:
    """The types of all the spans that the examples mark."""
    return [label for task in TASKS.values() if task.layers[0].has_typed_spans for label in task.labels_in(examples)]
