"""The layers of meaning: graphs over a sentence's words, and each predicate's arguments."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.jit import Array
from ltptorch.tasks.example import TypedSpan
from ltptorch.tasks.layer import Layer, SentenceWords, is_whole
from ltptorch.tasks.span_layers import Entity, TypedSpans
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans, offsets_of
from ltptorch.text.tokens import Entities, Labels

# A dependent and its head, from 1 and with 0 for the root, and the label.
Arc = tuple[int, int, str]
# A predicate's word, from 0, and its arguments' spans with their roles.
GoldFrame = tuple[int, list[TypedSpan]]


class Frame(NamedTuple):
    """A predicate, as a word of its sentence from 0, and its arguments, whose ``type`` is their role."""

    predicate: int
    text: str
    arguments: list[Entity]


class FlatArcs(NamedTuple):
    dependents: Array
    heads: Array
    labels: Labels
    bounds: Array
    """Where each sentence's arcs begin."""


class FlatFrames(NamedTuple):
    predicates: Array
    """Words of the batch."""
    arguments: Entities
    """Their ``bounds`` group them by frame."""
    bounds: Array
    """Where each sentence's frames begin."""


def _items(name: str, value: Any) -> Sequence[Any]:
    if not isinstance(value, list | tuple):
        raise LtpTorchError(f'"{name}" is {shown(value)}. Give a list.')
    return value


def _word_number(name: str, value: Any, lowest: int, highest: int) -> int:
    if not is_whole(value) or not lowest <= value <= highest:
        raise LtpTorchError(f"The {name} {shown(value)} is missing from this sentence. Give {lowest} to {highest}.")
    return int(value)


class Graph(Layer):
    """Labelled arcs, of which a word may have several. In a batch, ``FlatArcs``."""

    hangs_on = "graph"
    counts_within_sentence = True

    def read(self, value: Any, words: SentenceWords) -> list[Arc]:
        arcs, count = set(), len(words.forms)
        for arc in _items(self.name, value):
            if not (
                isinstance(arc, list | tuple)
                and len(arc) == 3
                and isinstance(arc[2], str)
                and arc[2]
                and arc[0] != arc[1]
            ):
                raise LtpTorchError(
                    f"The arc {shown(arc)} cannot be. Give a dependent, another word as its head, and a label."
                )
            arcs.add((_word_number("dependent", arc[0], 1, count), _word_number("head", arc[1], 0, count), arc[2]))
        return sorted(arcs)

    def pack(self, values: Sequence[Sequence[Arc]], batch: Batch) -> FlatArcs:
        arcs = list(chain.from_iterable(values))
        dependents, heads = np.array([arc[:2] for arc in arcs], np.int64).reshape(-1, 2).T
        return FlatArcs(dependents, heads, Labels.of(arc[2] for arc in arcs), offsets_of(list(map(len, values))))

    def unpack(self, flat: FlatArcs, batch: Batch) -> list[Arc]:
        return list(zip(flat.dependents.tolist(), flat.heads.tolist(), flat.labels.strings()))

    def bounds(self, flat: FlatArcs) -> Array:
        return flat.bounds

    def labels(self, value: list[Arc]) -> Iterable[str]:
        return (label for _, _, label in value)

    def renamed(self, value: list[Arc], renames: Mapping[str, str]) -> list[Arc]:
        return [(dependent, head, renames.get(label, label)) for dependent, head, label in value]


_ARGUMENTS = TypedSpans("arguments")


class Frames(Layer):
    """In an ``Example``, ``GoldFrame``s in order. In a batch, ``FlatFrames``."""

    hangs_on = "predicate"
    has_typed_spans = counts_within_sentence = True

    def read(self, value: Any, words: SentenceWords) -> list[GoldFrame]:
        frames = []
        for frame in _items(self.name, value):
            frame = frame._asdict() if isinstance(frame, Frame) else frame
            if not isinstance(frame, Mapping):
                raise LtpTorchError(
                    f'The frame {shown(frame)} cannot be. Give an object with "predicate" and "arguments".'
                )
            predicate = _word_number("predicate", frame.get("predicate"), 0, len(words.forms) - 1)
            frames.append((predicate, _ARGUMENTS.read(_items("arguments", frame.get("arguments", ())), words)))
        return sorted(frames)

    def check(self, value: list[GoldFrame]) -> None:
        for predicate, arguments in value:
            if any(left[1] > right[0] for left, right in pairwise(arguments)):
                raise LtpTorchError(f"Two arguments of the predicate {predicate} overlap. Keep one.")

    def pack(self, values: Sequence[Sequence[GoldFrame]], batch: Batch) -> FlatFrames:
        counts, frames = list(map(len, values)), list(chain.from_iterable(values))
        predicates = np.array([frame[0] for frame in frames], np.int64) + np.repeat(batch.located.bounds[:-1], counts)
        arguments = _ARGUMENTS.pack([[span for _, spans in each for span in spans] for each in values], batch)
        return FlatFrames(
            predicates, arguments._replace(bounds=offsets_of([len(spans) for _, spans in frames])), offsets_of(counts)
        )

    def unpack(self, flat: FlatFrames, batch: Batch) -> list[Frame]:
        words, edges = batch.located, flat.arguments.bounds
        arguments = _ARGUMENTS.unpack(flat.arguments._replace(bounds=edges[flat.bounds]), batch)
        numbers = flat.predicates - np.repeat(words.bounds[:-1], np.diff(flat.bounds))
        texts = Spans(words.codes, words.starts[flat.predicates], words.ends[flat.predicates]).strings()
        return list(
            map(Frame, numbers.tolist(), texts, (arguments[start:end] for start, end in pairwise(edges.tolist())))
        )

    def bounds(self, flat: FlatFrames) -> Array:
        return flat.bounds

    def to_json(self, items: list[Frame]) -> list[dict[str, Any]]:
        return [frame._asdict() | {"arguments": _ARGUMENTS.to_json(frame.arguments)} for frame in items]

    def labels(self, value: list[GoldFrame]) -> Iterable[str]:
        return (role for _, arguments in value for _, _, role in arguments)

    def renamed(self, value: list[GoldFrame], renames: Mapping[str, str]) -> list[GoldFrame]:
        return [(predicate, _ARGUMENTS.renamed(arguments, renames)) for predicate, arguments in value]

    def moved(self, value: list[GoldFrame], positions: Mapping[int, int]) -> list[GoldFrame]:
        return [(predicate, _ARGUMENTS.moved(arguments, positions)) for predicate, arguments in value]

    def given_with_words(self, value: list[GoldFrame]) -> dict[str, Any]:
        return {"predicates": [predicate for predicate, _ in value]}


class Predicates(Layer):
    """The words, from 0, that are to get frames. In a corpus, it says that the other predicates were left unmarked.

    In a batch, a flag for each word.
    """

    hangs_on = "predicate"
    is_written = False

    def read(self, value: Any, words: SentenceWords) -> list[int]:
        return sorted({_word_number("predicate", each, 0, len(words.forms) - 1) for each in _items(self.name, value)})

    def pack(self, values: Sequence[Sequence[int]], batch: Batch) -> Array:
        flags = np.zeros(len(batch.located.starts), bool)
        flags[[start + word for start, words in zip(batch.located.bounds.tolist(), values) for word in words]] = True
        return flags
