"""The format ``jsonl``, written from a batch's flat arrays. A line holds what ``Doc.to_dict`` gives."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache
from itertools import accumulate, pairwise, repeat
from typing import Any

import msgspec
import numpy as np

from ltptorch.files.tables.cells import JsonNumber, as_text, plain, storable
from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array
from ltptorch.render import json_kernels
from ltptorch.tasks.layer import Layer
from ltptorch.tasks.span_layers import TypedSpans
from ltptorch.tasks.table import LAYERS
from ltptorch.tasks.word_layers import ArcLabels, Heads, Offsets, WordLabels, Words
from ltptorch.text.batch import Batch
from ltptorch.text.tokens import Entities, Labels

# JSON allows these as they are, but some readers end a line at them and some terminals obey them.
_RISKY = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")
# A probability is written with four decimals.
_STEPS = 10_000

# A layer's items as UTF-8, with a comma after each, and where each sentence's begin.
Items = tuple[Array, Array]
Keys = Sequence[Mapping[str, Any]]


def _from_cell(cell: Any) -> Any:
    """What a value that passes through from JSON or from a table stands for."""
    if isinstance(cell, JsonNumber):
        return msgspec.Raw(cell.encode())
    return value if (value := plain(cell)) is not cell else as_text(cell)


_encode = msgspec.json.Encoder(enc_hook=_from_cell, decimal_format="number").encode


def json_bytes(value: Any) -> bytes:
    try:
        data = _encode(value)
    except UnicodeEncodeError:
        data = _encode(storable(value, lambda text: msgspec.Raw(json.dumps(text))))
    return _RISKY.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), data)


def json_lines(batch: Batch, before: Keys | None = None, after: Keys | None = None) -> memoryview:
    """A line for each text. ``before`` and ``after`` have each record's keys beside ``text`` and ``sentences``."""
    frames = [b'{"text":', b"}\n"]
    if before or after:
        openings = (json_bytes({**keys, "text": 0})[:-2] for keys in before) if before else repeat(frames[0])
        closings = (b"," * bool(keys) + json_bytes(keys)[1:] + b"\n" for keys in after) if after else repeat(frames[1])
        frames = [piece for pair in zip(openings, closings) for piece in pair]
    keys, columns = _layers(batch) or _sentences_alone(batch)
    origins = list(accumulate((len(items) for items, _ in columns[:-1]), initial=0))
    items = np.concatenate([items for items, _ in columns])
    edges = np.array([edges for _, edges in columns]) + np.array(origins)[:, None]
    texts = *batch.spans, batch.text_bounds, batch.located.bounds
    return _run(json_kernels.assemble, batch, *texts, *_joined(frames), *keys, items, edges).data  # type: ignore[no-any-return]


def _layers(batch: Batch) -> tuple[Items, list[Items]] | None:
    """What stands before each layer's items and after the last, and the items."""
    present = {
        name: flat for name, layer in LAYERS.items() if layer.is_written and (flat := batch.result(name)) is not None
    }
    if not present:
        return None
    rated = tuple(name for name in present if name in batch.confidence) if batch.options.confidence else None
    columns = [
        _WRITERS.get(type(LAYERS[name]), _any_layer)(LAYERS[name], flat, batch) for name, flat in present.items()
    ]
    for name in rated or ():
        steps = np.rint(batch.confidence[name] * _STEPS).astype(np.int32).clip(0, _STEPS)
        bounds = _bounds(LAYERS[name], present[name], batch)
        columns.append(_run(json_kernels.label_items, batch, steps, *_probabilities(), bounds))
    return _layer_keys(tuple(present), rated), columns


@lru_cache(maxsize=64)
def _layer_keys(names: tuple[str, ...], rated: tuple[str, ...] | None) -> Items:
    confidence = {} if rated is None else {"confidence": dict.fromkeys(rated, (None,))}
    return _keys_of(dict.fromkeys(names, (None,)) | confidence)


def _keys_of(sentence: Mapping[str, Any]) -> Items:
    """The pieces of a sentence's JSON that lie around its ``None``s, which stand for the items."""
    return _joined(re.split(rb"(?<=[\[:])null", json_bytes(sentence) + b","))


def _sentences_alone(batch: Batch) -> tuple[Items, list[Items]]:
    codes, starts, ends, bounds, _ = batch.located.whole_sentences(batch.spans.codes)
    places = (batch.within_texts(edges, bounds).astype(np.int32) for edges in (starts, ends))
    columns = [_run(json_kernels.string_items, batch, codes, starts, ends, bounds)]
    columns += [_run(json_kernels.number_items, batch, each, bounds) for each in places]
    confidence: dict[str, Any] = {"confidence": {}} if batch.options.confidence else {}
    return _keys_of(dict.fromkeys(("text", "start", "end")) | confidence), columns


def _run(kernel: Callable[..., Any], batch: Batch, *arguments: Any) -> Any:
    return runnable(kernel, len(batch.spans.codes))(*arguments)


def _joined(pieces: Sequence[bytes]) -> Items:
    return np.frombuffer(b"".join(pieces), np.uint8), np.array(list(accumulate(map(len, pieces), initial=0)), np.int64)


@lru_cache(maxsize=64)
def _spelled(values: tuple[Any, ...]) -> tuple[Array, Array, int]:
    pieces = [json_bytes(value) + b"," for value in values]
    return *_joined(pieces), max(map(len, pieces), default=0)


@cache
def _probabilities() -> tuple[Array, Array, int]:
    return _spelled(tuple(step / _STEPS for step in range(_STEPS + 1)))


def _bounds(layer: Layer, flat: Any, batch: Batch) -> Array:
    return batch.located.bounds if (bounds := layer.bounds(flat)) is None else bounds


def _origins(batch: Batch) -> Array:
    """Where each sentence's text begins."""
    return batch.spans.starts.repeat(batch.text_bounds[1:] - batch.text_bounds[:-1])


def _any_layer(layer: Layer, flat: Any, batch: Batch) -> Items:
    """For a layer with no kernel of its own, such as frames."""
    items, bounds = layer.unpack(flat, batch), _bounds(layer, flat, batch).tolist()
    return _joined([json_bytes(layer.to_json(items[start:end]))[1:-1] + b"," for start, end in pairwise(bounds)])


def _labels(layer: Layer, labels: Labels, batch: Batch) -> Any:
    ids = labels.ids.astype(np.int32, copy=False)
    return _run(json_kernels.label_items, batch, ids, *_spelled(labels.names), batch.located.bounds)


def _spans(layer: Layer, found: Entities, batch: Batch) -> Any:
    arrays = (np.ascontiguousarray(each, np.int64) for each in (found.starts, found.ends, found.types.ids))
    types = _spelled(found.types.names)
    return _run(json_kernels.span_items, batch, batch.spans.codes, *arrays, *types, found.bounds, _origins(batch))


_WRITERS: dict[type[Layer], Callable[[Layer, Any, Batch], Items]] = {
    Words: lambda _, words, batch: _run(json_kernels.string_items, batch, *words[:4]),
    Offsets: lambda _, words, batch: _run(json_kernels.offset_items, batch, *words[1:4], _origins(batch)),
    WordLabels: _labels,
    ArcLabels: _labels,
    Heads: lambda _, heads, batch: _run(
        json_kernels.number_items, batch, heads.astype(np.int32, copy=False), batch.located.bounds
    ),
    TypedSpans: _spans,
}
