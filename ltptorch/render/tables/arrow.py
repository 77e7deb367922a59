"""Arrow columns from a batch's flat arrays, with no Python object for any word."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

import numpy as np

from ltptorch.errors import LtpTorchError, shown
from ltptorch.files.tables.cells import library, storable
from ltptorch.native.jit import Array
from ltptorch.render.tables.rows import ERROR, ROW_KINDS, rows_of, with_times_apart
from ltptorch.results.views import TextView, place_in_batch
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans, from_codes, offsets_of, ranges
from ltptorch.text.tokens import Labels

_REPLACEMENT = 0xFFFD
_FROM_ARRAYS = ("texts", "words", "entities")


def to_table(docs: Iterable[TextView], rows: str = "texts") -> Any:
    """The results as a ``pyarrow.Table``, with the columns that ``predict --rows`` writes.

    Args:
        docs: what ``nlp.pipe`` gives.
        rows: what there is a row for: ``"texts"``, ``"sentences"``, ``"words"``, ``"entities"``, ``"facts"`` or
            ``"quantities"``. The first has the column ``text``, and the others ``doc``, which counts the docs from 0.
            If any doc failed under ``errors="keep"``, the column ``error`` says why.
    """
    if not isinstance(rows, str) or rows not in ROW_KINDS:
        raise LtpTorchError(f"rows is {shown(rows)}. Give one of: {', '.join(ROW_KINDS)}.")
    listed = [docs] if isinstance(docs, TextView) or not isinstance(docs, Iterable) else list(docs)
    if strange := [doc for doc in listed if not isinstance(doc, TextView)]:
        raise LtpTorchError(f"to_table was given {shown(strange[0])}. Give the results of nlp.pipe(texts).")
    table, owners = results_table(listed, rows)
    if (errors := errors_column(listed)).null_count < len(listed):
        table = table.append_column(ERROR, errors.take(owners))
    if rows == "texts":
        return table.add_column(0, "text", strings(Spans.of([doc.text for doc in listed])))
    return table.add_column(0, "doc", library("pyarrow").array(owners))


def errors_column(docs: Sequence[TextView]) -> Any:
    return library("pyarrow").array([doc.error and storable(doc.error) for doc in docs], "string")


@cache
def column_types() -> dict[str, Any]:
    arrow = library("pyarrow")
    text, count, number = arrow.string(), arrow.int64(), arrow.float64()
    phrase = arrow.struct({"text": text, "start": count, "end": count})
    span = {"text": text, "type": text, "start": count, "end": count}
    quantity = span | {"value": number, "high": number, "unit": text, "time": text, "time_high": text}
    fact = dict.fromkeys(("subject", "predicate", "object"), phrase)
    return {
        **dict.fromkeys(("sentence", "start", "end", "head"), count),
        **dict.fromkeys(("value", "high", "amount", "confidence"), number),
        **dict.fromkeys(("words", "terms", "adverbials"), arrow.list_(text)),
        "negated": arrow.bool_(),
        "entities": arrow.list_(arrow.struct(span)),
        "quantities": arrow.list_(arrow.struct(quantity)),
        "facts": arrow.list_(arrow.struct(fact | {"negated": arrow.bool_(), "adverbials": arrow.list_(phrase)})),
        "search_terms": arrow.list_(phrase),
        "keywords": arrow.list_(arrow.struct({"phrase": text, "weight": number})),
    }


def arrow_column(name: str, values: Iterable[Any], kind: Any) -> Any:
    if name == "quantities":  # A field of Arrow has one type, so times get fields of their own.
        values = (each and list(map(with_times_apart, each)) for each in values)
    return library("pyarrow").array(storable(list(values)), kind)


def results_schema(rows: str) -> Any:
    """A column that ``column_types`` does not name holds text."""
    arrow, types = library("pyarrow"), column_types() | ({"pos": column_types()["words"]} if rows == "texts" else {})
    return arrow.schema({name: types.get(name, arrow.string()) for name in ROW_KINDS[rows].columns})


def results_table(docs: Sequence[TextView], rows: str) -> tuple[Any, Array]:
    """The kind's columns, and for each row the index of its doc."""
    arrow, schema = library("pyarrow"), results_schema(rows)
    parts, counts, made = [schema.empty_table()], [np.zeros(0, np.int64)], dict[int, tuple[Any, Array]]()
    for batch, run in groupby(docs, lambda doc: place_in_batch(doc)[0] if rows in _FROM_ARRAYS else None):
        if batch is None:  # A doc that failed, or was pickled, has no batch either.
            values = [rows_of(doc, rows) for doc in run]
            listed = list(chain.from_iterable(values))
            columns = [
                arrow_column(each.name, map(itemgetter(at), listed), each.type) for at, each in enumerate(schema)
            ]
            parts.append(arrow.table(columns, schema=schema))
            counts.append(np.array(list(map(len, values)), np.int64))
            continue
        table, bounds = made.get(id(batch)) or made.setdefault(id(batch), _batch_table(batch, rows, schema))
        texts = np.array([place_in_batch(doc)[1] for doc in run])
        parts.append(table.take(ranges(bounds[texts], bounds[texts + 1])))
        counts.append(np.diff(bounds)[texts])
    return arrow.concat_tables(parts), np.repeat(np.arange(len(docs)), np.concatenate(counts))


def _batch_table(batch: Batch, rows: str, schema: Any) -> tuple[Any, Array]:
    """The rows of all its texts, and where each text's begin."""
    arrow, words, entities = library("pyarrow"), batch.words, batch.entities
    forms, tags = words and strings(words.spans), _labels(batch.result("pos"))
    names = entities and [
        strings(Spans(batch.spans.codes, entities.starts, entities.ends)),
        _labels(entities.types),
        *(batch.within_texts(edges, entities.bounds) for edges in entities[:2]),
    ]
    if rows == "texts":
        spans = names and arrow.StructArray.from_arrays(names, fields=list(schema.field("entities").type.value_type))
        columns = [
            None
            if items is None or layer is None
            else arrow.ListArray.from_arrays(layer.bounds[batch.text_bounds], items)
            for items, layer in ((forms, batch.located), (tags, batch.located), (spans, entities))
        ]
        bounds = np.arange(len(batch.texts) + 1)
    elif (layer := words if rows == "words" else entities) is None:
        return schema.empty_table(), np.zeros(len(batch.texts) + 1, np.int64)
    else:
        numbers = ranges(np.zeros(len(batch.texts), np.int64), np.diff(batch.text_bounds))
        offsets = (batch.within_texts(edges, layer.bounds) for edges in batch.located[1:3])
        columns = [np.repeat(numbers, np.diff(layer.bounds))]
        columns += [forms, *offsets, tags, batch.heads, _labels(batch.deprels)] if rows == "words" else names or []
        bounds = layer.bounds[batch.text_bounds]
    return arrow.table([arrow.nulls(bounds[-1]) if each is None else each for each in columns], schema.names).cast(
        schema
    ), bounds


def strings(spans: Spans) -> Any:
    """Arrow's strings are UTF-8, which has no lone surrogates. Those become U+FFFD."""
    arrow, codes = library("pyarrow"), spans.codes[ranges(spans.starts, spans.ends)]
    codes[(codes >= 0xD800) & (codes < 0xE000)] = _REPLACEMENT
    sizes = 1 + np.searchsorted([0x80, 0x800, 0x10000], codes, "right")
    offsets, data = offsets_of(sizes)[offsets_of(spans.ends - spans.starts)], from_codes(codes).encode()
    column = arrow.LargeStringArray.from_buffers(len(spans.starts), arrow.py_buffer(offsets), arrow.py_buffer(data))
    return column.cast(arrow.string()) if len(data) < 1 << 31 else column


def _labels(labels: Labels | None) -> Any:
    return labels and strings(Spans.of(labels.names)).take(np.ascontiguousarray(labels.ids))
