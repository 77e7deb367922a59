"""The format ``jsonl``: a whole batch from its arrays, or one result from its objects. The bytes are the same."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from ltptorch.extract.additions import additions
from ltptorch.files.tables.rows import Formatted, as_text, plain
from ltptorch.native.first_use import uses_kernels
from ltptorch.native.jit import Array
from ltptorch.render import json_kernels
from ltptorch.results.views import TextView
from ltptorch.tasks.layer import Layer
from ltptorch.tasks.span_layers import TypedSpans
from ltptorch.tasks.table import LAYERS
from ltptorch.tasks.word_layers import ArcLabels, Heads, Offsets, WordLabels, Words
from ltptorch.text.batch import Batch
from ltptorch.text.spans import offsets_of
from ltptorch.text.tokens import Entities, Labels

# JSON allows these as they are, but some readers end a line at them and some terminals obey them.
_RISKY = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")

# A layer's items as UTF-8, and where each sentence's begin.
Items = tuple[Array, Array]


class JsonNumber(str):
    """A number that passes through as it was written. As a float, 1e400 would become infinity."""


def json_line(doc: TextView, extra: Mapping[str, Any], add: Collection[str] = ()) -> bytes:
    """``extra`` has the keys that pass through from the input, or say where it came from."""
    record = {**extra, **doc.to_dict(), **(additions(doc, add) if doc.error is None else {})}
    return json_bytes(record) + b"\n"


def json_bytes(value: Any) -> bytes:
    try:
        return _escaped(_dumped(value))
    except TypeError:  # A lone surrogate, a very large integer, or very deep nesting.
        return _escaped(_in_ascii(value).encode())


def _dumped(value: Any) -> bytes:
    return orjson.dumps(value, _from_cell, orjson.OPT_PASSTHROUGH_SUBCLASS)


def _from_cell(cell: Any) -> Any:
    """What a value that passes through from JSON or from a table stands for."""
    if isinstance(cell, JsonNumber):
        return orjson.Fragment(str(cell))
    if isinstance(cell, str):
        return "".join(cell)
    return value if (value := plain(cell)) is not cell else list(cell) if isinstance(cell, tuple) else as_text(cell)


def _in_ascii(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(map("{}:{}".format, map(json.dumps, value), map(_in_ascii, value.values()))) + "}"
    if isinstance(value, list | tuple) and not isinstance(value, Formatted):
        return f"[{','.join(map(_in_ascii, value))}]"
    return value if isinstance(value, JsonNumber) else json.dumps(plain(value), default=as_text)


def _escaped(line: bytes) -> bytes:
    return _RISKY.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), line)


def json_lines(batch: Batch, extras: Sequence[Mapping[str, Any]] | None = None) -> tuple[Array, Array] | None:
    """The batch's lines and where each begins, or ``None`` for a batch that only ``json_line`` can write."""
    present = [(layer, flat) for name, layer in LAYERS.items() if (flat := batch.result(name)) is not None]
    if not (present and uses_kernels() and all(type(layer) in _WRITERS for layer, _ in present)):
        return None
    if batch.options.confidence or json_kernels.has_surrogates(batch.spans.codes):
        return None
    try:
        openings = [b'{"text":'] if extras is None else [_escaped(_dumped({**each, "text": 0}))[:-2] for each in extras]
        written = [_WRITERS[type(layer)](flat, batch) for layer, flat in present]
    except (TypeError, UnicodeEncodeError):
        return None
    keys = [(b"," if index else b"{") + orjson.dumps(layer.name) + b":[" for index, (layer, _) in enumerate(present)]
    edges = np.stack([edges for _, edges in written]) + offsets_of([len(items) for items, _ in written])[:-1, None]
    items = np.concatenate([items for items, _ in written])
    return json_kernels.assemble(
        *batch.spans, batch.text_bounds, batch.located.bounds, *_joined(openings), *_joined(keys), items, edges
    )


def _joined(pieces: Sequence[bytes]) -> Items:
    return np.frombuffer(b"".join(pieces), np.uint8), offsets_of(list(map(len, pieces)))


@lru_cache(maxsize=64)
def _names(names: tuple[str, ...]) -> tuple[Array, Array, int]:
    pieces = [_escaped(orjson.dumps(name)) + b"," for name in names]
    return *_joined(pieces), max(map(len, pieces), default=0)


def _origins(batch: Batch) -> Array:
    return np.repeat(batch.spans.starts, np.diff(batch.text_bounds))


def _labels(labels: Labels, batch: Batch) -> Items:
    return json_kernels.label_items(
        labels.ids.astype(np.int32, copy=False), *_names(labels.names), batch.located.bounds
    )


def _spans(found: Entities, batch: Batch) -> Items:
    starts, ends, ids = (np.ascontiguousarray(each, np.int64) for each in (found.starts, found.ends, found.types.ids))
    return json_kernels.span_items(
        batch.spans.codes, starts, ends, ids, *_names(found.types.names), found.bounds, _origins(batch)
    )


_WRITERS: dict[type[Layer], Callable[[Any, Batch], Items]] = {
    Words: lambda words, batch: json_kernels.string_items(words.codes, words.starts, words.ends, words.bounds),
    Offsets: lambda words, batch: json_kernels.offset_items(words.starts, words.ends, words.bounds, _origins(batch)),
    WordLabels: _labels,
    ArcLabels: _labels,
    Heads: lambda heads, batch: json_kernels.number_items(heads.astype(np.int32, copy=False), batch.located.bounds),
    TypedSpans: _spans,
}
