"""Reading LTP 4's "legacy" perceptrons, in Avro or JSON."""

import io
import re
from typing import Any

import msgspec
import numpy as np

from ltptorch.checkpoint.ltp.ltp3 import imported_chain
from ltptorch.checkpoint.ltp.model_file import Bytes, scale_of, sorted_features
from ltptorch.features.keys import TemplateSet
from ltptorch.features.templates import LTP4
from ltptorch.models.chain.stages import HashedChain
from ltptorch.text.spans import Spans

_AVRO = b"Obj\x01"
_BOM = b"\xef\xbb\xbf"
_TASKS = {"cws": "seg", "pos": "pos", "ner": "ner"}


def recognises(head: Bytes) -> bool:
    return head[:4] == _AVRO or re.match(rb"(\xef\xbb\xbf)?\s*\{", head[:64]) is not None


def task_of(head: Bytes) -> None:
    """Always ``None``: the task is known only once the whole file has been read."""


def read(data: Bytes) -> HashedChain:
    try:
        record, task = (
            _read_avro(data) if data[:4] == _AVRO else (msgspec.json.decode(bytes(data).removeprefix(_BOM)), None)
        )
    except Exception as error:  # Each layer of a damaged Avro file fails with an exception of its own.
        raise ValueError(f"the file is cut short or damaged ({str(error)[:80] or type(error).__name__})") from None
    try:
        labels = list((record.get("definition") or {}).get("to_labels", ()))
        strings, rows = list(record["features"]), np.array(list(record["features"].values()))
        parameters = np.array(record["parameters"], np.float64)
        if (
            not all(isinstance(label, str) for label in labels)
            or (len(rows) and rows.dtype.kind != "i")
            or rows.ndim + parameters.ndim != 2
        ):
            raise TypeError
    except (KeyError, TypeError, AttributeError, ValueError):
        raise ValueError('this is not a model of LTP 4, which has "definition", "features" and "parameters"') from None
    rows = rows.astype(np.int64)
    # Only a tagger has no rows of transitions before its features.
    task = task or ("seg" if not labels else "pos" if rows.min(initial=len(labels)) < len(labels) else "ner")
    labels = ["S", "B", "I", "E"] if task == "seg" else labels
    if not labels or len(set(labels)) < len(labels) or len(parameters) % len(labels):
        raise ValueError(
            f"the file is damaged: {len(parameters):,} weights do not make rows for {len(labels)} distinct labels"
        )
    matrix, first_row = parameters.reshape(-1, len(labels)), 0 if task == "pos" else len(labels)
    if len(matrix) < first_row or ((rows < first_row) | (rows >= len(matrix))).any():
        raise ValueError(f"the file is damaged: a feature's row is not among rows {first_row} to {len(matrix) - 1:,}")

    features = Spans.of(strings)
    prefixes = np.append(features.codes, 0)[features.starts] * (features.ends > features.starts)
    tables = np.full(len(rows), -1, np.int64)
    for number, name in enumerate(TemplateSet(LTP4[task], "").tables):
        tables[prefixes == ord(name)] = number
    used = tables >= 0
    hashes = Spans(features.codes, features.starts[used] + 1, features.ends[used]).hashes()[0]
    keys, rows = sorted_features(tables[used], hashes, rows[used])
    scale = scale_of(matrix)
    transitions = np.zeros((len(labels), len(labels))) if task == "pos" else matrix[:first_row]
    return imported_chain(
        task, "ltp4", labels, scale, keys=keys, weight=matrix[rows] / scale, transitions=transitions / scale
    )


def _read_avro(data: Bytes) -> tuple[Any, str]:
    import fastavro

    reader = fastavro.reader(io.BytesIO(data))
    *_, record = reader
    return record, _TASKS[reader.writer_schema["name"]]  # type: ignore[call-overload, index]
