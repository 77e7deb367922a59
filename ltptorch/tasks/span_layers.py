"""The layer of typed spans, which need not begin or end where words do."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Span, TypedSpan
from ltptorch.tasks.layer import Layer, SentenceWords, is_whole
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans, offsets_of
from ltptorch.text.tokens import Entities, Labels


class Entity(NamedTuple):
    """A name: ``doc.text[start:end]`` is ``text``."""

    text: str
    type: str
    start: int
    end: int


class TypedSpans(Layer):
    """In an ``Example``, ``(start, end, type)`` triples in order. In a batch, ``Entities``."""

    hangs_on = "span"
    has_typed_spans = True

    def read(self, value: Any, words: SentenceWords) -> list[TypedSpan]:
        return sorted(spans_in_sentence(value, words))

    def pack(self, values: Sequence[Sequence[TypedSpan]], batch: Batch) -> Entities:
        starts, ends = positions_in_batch(values, batch)
        types = Labels.of(span[2] for spans in values for span in spans)
        return Entities(starts, ends, types, offsets_of([len(spans) for spans in values]))

    def unpack(self, flat: Entities, batch: Batch) -> list[Entity]:
        starts, ends = np.ascontiguousarray(flat.starts), np.ascontiguousarray(flat.ends)
        offsets = (batch.within_texts(edges, flat.bounds).tolist() for edges in (starts, ends))
        return list(map(Entity, Spans(batch.spans.codes, starts, ends).strings(), flat.types.strings(), *offsets))

    def bounds(self, flat: Entities) -> Array:
        return flat.bounds

    def to_json(self, items: list[Entity]) -> list[dict[str, Any]]:
        return [{"text": text, "type": kind, "start": start, "end": end} for text, kind, start, end in items]

    def labels(self, value: list[TypedSpan]) -> Iterable[str]:
        return (kind for _, _, kind in value)

    def renamed(self, value: list[TypedSpan], renames: Mapping[str, str]) -> list[TypedSpan]:
        """A span whose type becomes ``O`` is dropped."""
        return [(start, end, renames.get(kind, kind)) for start, end, kind in value if renames.get(kind, kind) != "O"]

    def moved(self, value: list[TypedSpan], positions: Mapping[int, int]) -> list[TypedSpan]:
        return [(positions.get(start, -1), positions.get(end - 1, -1) + 1, kind) for start, end, kind in value]


def positions_in_batch(spans: Sequence[Sequence[Sequence[Any]]], batch: Batch) -> Array:
    """``[2, spans]``: the starts and ends, in the batch, of each text's spans."""
    flat = np.fromiter(chain.from_iterable(span[:2] for each in spans for span in each), np.int64)
    return np.ascontiguousarray(flat.reshape(-1, 2).T + np.repeat(batch.spans.starts, [len(each) for each in spans]))


def spans_in_sentence(value: Any, words: SentenceWords) -> list[TypedSpan]:
    """Like ``entity_spans``, with positions that start from the first of the words."""
    spans = entity_spans(value, words.text, words.spans)
    origin, limit = (words.spans[0][0], words.spans[-1][1]) if words.spans else (0, 0)
    if any(start < origin or end > limit for start, end, _ in spans):
        raise LtpTorchError(f"A span lies outside its sentence, which is characters {origin} to {limit}. Move it.")
    return [(start - origin, end - origin, kind) for start, end, kind in spans]


def entity_spans(entities: Any, text: str, words: Sequence[Span] | None) -> list[TypedSpan]:
    """Objects have character offsets. Triples count ``words`` where there are any, and else characters."""
    if not isinstance(entities, list | tuple):
        raise LtpTorchError(f'"entities" is {shown(entities)}. Give a list.')
    spans = []
    for entity in entities:
        units = None
        if isinstance(entity, Mapping):
            start, end = entity.get("start", entity.get("start_offset")), entity.get("end", entity.get("end_offset"))
            kind = entity.get("type", entity.get("label"))
        elif hasattr(entity, "type"):
            start, end, kind = entity.start, entity.end, entity.type
        elif isinstance(entity, list | tuple) and len(entity) == 3:
            (start, end, kind), units = entity, words
        else:
            start = end = kind = None
        limit = len(text if units is None else units)
        if not (is_whole(start) and is_whole(end) and isinstance(kind, str) and kind and 0 <= start < end <= limit):
            raise LtpTorchError(
                f"The entity {shown(entity, 80)} cannot be. "
                f"Give a type, and a start and an end with 0 <= start < end <= {limit}."
            )
        spans.append((int(start), int(end), kind) if units is None else (units[start][0], units[end - 1][1], kind))
    return spans
