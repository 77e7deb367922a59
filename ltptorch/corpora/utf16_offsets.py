"""Offsets from tools that run in a browser, which may count an emoji or a rare character twice."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from ltptorch.tasks.layer import is_whole

_ASTRAL = re.compile("[\U00010000-\U0010ffff]")
_AMBIGUOUS = (
    "records are ambiguous. Warning: they have spans after an emoji, and were read as counting characters. "
    'If your tool counts UTF-16 units, as doccano can, give those spans their "text" or remove the emoji'
)


def in_code_points(records: Sequence[Any], counts: Counter[str]) -> list[Any]:
    """The records of one file, with offsets converted to code points if they seem to count UTF-16 units.

    Both interpretations are tried, and the one with fewer invalid records wins. An offset is invalid if it is past the
    end, splits a surrogate pair, or disagrees with the span's own text. A tie goes to the one whose spans more often
    match entities in the file's other records.
    """
    affected = {index: record for index, record in enumerate(records) if _is_affected(record)}
    if not affected:
        return list(records)
    converted = {index: _converted(record) for index, record in affected.items()}
    elsewhere = {name for index, record in enumerate(records) if index not in affected for name in _names(record) or ()}
    readings = [[_names(record) for record in each.values()] for each in (affected, converted)]
    as_characters, as_units = (
        (-reading.count(None), sum(name in elsewhere for names in reading for name in names or ()))
        for reading in readings
    )
    if as_units > as_characters:
        counts["records had offsets in UTF-16 units, which were converted"] += len(affected)
        return [converted.get(index, record) for index, record in enumerate(records)]
    counts[_AMBIGUOUS] += len(affected) * (as_units == as_characters)
    return list(records)


def _has_offsets(record: Any) -> bool:
    return (
        isinstance(record, Mapping)
        and isinstance(record.get("text"), str)
        and isinstance(record.get("entities"), list)
        and all(
            isinstance(span, Mapping) and is_whole(span.get("start")) and is_whole(span.get("end"))
            for span in record["entities"]
        )
    )


def _is_affected(record: Any) -> bool:
    if not (_has_offsets(record) and record.get("from_browser") and (first := _ASTRAL.search(record["text"]))):
        return False
    return any(span["end"] > first.start() for span in record["entities"])


def _converted(record: Mapping[str, Any]) -> dict[str, Any]:
    units = accumulate((1 + (character > "\uffff") for character in record["text"]), initial=0)
    positions = {unit: position for position, unit in enumerate(units)}
    spans = [
        {**span, **{edge: positions.get(span[edge], -1) for edge in ("start", "end")}} for span in record["entities"]
    ]
    return {**record, "entities": spans}


def _names(record: Any) -> list[str] | None:
    """What the spans cover, or ``None`` if they cannot be right."""
    if not _has_offsets(record):
        return None
    text, spans = record["text"], record["entities"]
    names = [text[span["start"] : span["end"]] for span in spans]
    fit = all(
        0 <= span["start"] < span["end"] <= len(text) and span.get("text") in (None, name)
        for span, name in zip(spans, names)
    )
    return names if fit else None
