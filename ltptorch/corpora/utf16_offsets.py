"""Offsets from tools that run in a browser, which may count an emoji or a rare character twice."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.extract.vocabulary import comparable, vocabulary
from ltptorch.tasks.layer import is_whole

_ASTRAL = re.compile("[\U00010000-\U0010ffff]")
_LONGEST_WORD = 6


def in_code_points(records: Sequence[Any], counts: Counter[str]) -> list[Any]:
    """The records of one file, with offsets converted to code points if they count UTF-16 units.

    A record may say so, as ``"offsets": "utf-16"``. For the others both readings are tried, and the one with fewer
    invalid records wins. An offset is invalid if it is past the end, splits a surrogate pair, or disagrees with the
    span's own text. A tie goes to the reading whose spans more often match entities in the file's other records, and
    then to the one that cuts fewer known words. If that is a tie too, an error takes the record's place.
    """
    records = [_converted(each) if _has_offsets(each) and each.get("offsets") == "utf-16" else each for each in records]
    affected = {index: record for index, record in enumerate(records) if _is_affected(record)}
    if not affected:
        return records
    converted = {index: _converted(record) for index, record in affected.items()}
    elsewhere = {name for index, record in enumerate(records) if index not in affected for name in _names(record) or ()}

    def plausibility(reading: Mapping[int, Any]) -> tuple[int, int, int]:
        names = [_names(record) for record in reading.values()]
        matches = sum(name in elsewhere for own in names for name in own or ())
        return -names.count(None), matches, -sum(map(_edges_inside_words, reading.values()))

    as_characters, as_units = plausibility(affected), plausibility(converted)
    if as_units > as_characters:
        counts["records had offsets in UTF-16 units, which were converted"] += len(affected)
        return [converted.get(index, record) for index, record in enumerate(records)]
    for index in affected if as_units == as_characters else ():
        if (one := _names(affected[index])) and (other := _names(converted[index])) and one != other:
            records[index] = LtpTorchError(
                f"The spans are ambiguous: they are {shown(one)} if an emoji counts as one character, and "
                f'{shown(other)} if it counts as two. Add "offsets": "code points" or "offsets": "utf-16".'
            )
    return records


def _edges_inside_words(record: Mapping[str, Any]) -> int:
    """The words are the longest in the bundled vocabulary, from left to right."""
    text, known, boundaries, start = comparable(record["text"]), vocabulary().frequencies, {0}, 0
    while start < len(text):
        start += next(size for size in range(_LONGEST_WORD, 0, -1) if size == 1 or text[start : start + size] in known)
        boundaries.add(start := min(start, len(text)))
    return sum(span[edge] not in boundaries for span in record["entities"] for edge in ("start", "end"))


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
    return record.get("offsets") not in ("utf-16", "code points") and any(
        span["end"] > first.start() for span in record["entities"]
    )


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
