"""Records of a text with character spans: ours, doccano's, Label Studio's, spaCy's, CLUENER's and CMeEE's."""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from ltptorch.errors import LtpTorchError, shown
from ltptorch.tasks.example import Example, Span
from ltptorch.tasks.layer import is_whole
from ltptorch.tasks.span_layers import entity_spans

_SPAN_KEYS = ("entities", "label", "labels", "spans")


def placed_entities(entities: Any, text: str, origin: int) -> Any:
    """An entity may be given by its ``text`` alone. If it has offsets too, the two must agree.

    A name that is listed again is its next occurrence. Longer names are placed first, and shorter ones avoid them.
    """
    if not isinstance(entities, list):
        return entities
    placed, unplaced, taken = list(entities), [], set[Span]()
    for index, entity in enumerate(entities):
        if isinstance(entity, Mapping) and isinstance(name := entity.get("text"), str):
            start, end = entity.get("start"), entity.get("end")
            if start is None and end is None and name:
                unplaced.append((index, name))
            elif is_whole(start) and is_whole(end):
                if text[start:end] != name:
                    raise LtpTorchError(
                        f"The entity {shown(name)} has the offsets of {shown(text[start:end])}. "
                        'Correct them, or remove "start" and "end".'
                    )
                taken.add((entity["start"], entity["end"]))
    covered = {position for span in taken for position in range(*span)} if unplaced else set()
    for index, name in sorted(unplaced, key=lambda each: -len(each[1])):
        free = [each.span() for each in re.compile(re.escape(name)).finditer(text, origin) if each.span() not in taken]
        if not free:
            raise LtpTorchError(
                f"The entity {shown(name)} is listed more often than it occurs in the text. Correct it, or give its "
                '"start" and "end".'
            )
        start, end = next((span for span in free if covered.isdisjoint(range(*span))), free[0])
        placed[index] = {**entities[index], "start": start, "end": end}
        taken.add((start, end))
        covered.update(range(start, end))
    return placed


def as_text_and_spans(record: Any) -> Any:
    """A tool's record with its text under ``text``, and its spans as objects under ``entities``. Others are unchanged.

    ``from_browser`` marks the records of tools that may count offsets in UTF-16 units, and ``unlabelled`` a task that
    nobody has done.
    """
    if isinstance(record, list | tuple) and len(record) == 2 and isinstance(record[1], Mapping):
        return as_text_and_spans({**record[1], "text": record[0]})
    if not isinstance(record, Mapping) or record.get("words") is not None or record.get("sentences") is not None:
        return record
    try:
        if isinstance(record.get("data"), Mapping) and {"annotations", "completions", "predictions"} & record.keys():
            return _label_studio_task(record)
        key = _label_studio_key(record) or next((key for key in _SPAN_KEYS if record.get(key) is not None), None)
        spans = record[key] if key else [] if "annotation_id" in record else None
        # Only objects with a `type`, and CLUENER's dicts, are sure to come from Python.
        from_browser = isinstance(spans, list | tuple) and (
            key != "entities" or not all(isinstance(span, Mapping) and "type" in span for span in spans)
        )
        if isinstance(spans, Mapping):  # CLUENER: types, then names, then places with inclusive ends.
            spans = [
                [start, end + 1, kind]
                for kind, names in spans.items()
                for places in names.values()
                for start, end in places
            ]
        text = record.get("text", record.get("data"))
        spans = [_span(span, text) for span in spans] if isinstance(spans, list | tuple) else spans
    except (AttributeError, LookupError, TypeError, ValueError):
        raise LtpTorchError(
            f"The spans of {shown(record, 80)} cannot be read. Give each as a start, an end and a type."
        ) from None
    return {**record, "text": text, "entities": spans, "from_browser": from_browser} if spans is not None else record


def _label_studio_key(record: Mapping[str, Any]) -> str | None:
    """The JSON-MIN export puts the spans under a name of the user's choosing."""
    lists = ((key, value) for key, value in record.items() if isinstance(value, list) and value)
    return next((key for key, value in lists if isinstance(value[0], Mapping) and "labels" in value[0]), None)


def _label_studio_task(task: Mapping[str, Any]) -> dict[str, Any]:
    """Of several annotations, the ground truth counts, or else the last.

    A task that has not yet been through Label Studio has no list of annotations, and its predictions are read instead.
    """
    key = next(key for key in ("annotations", "completions", "predictions") if key in task)
    done = [each for each in task[key] or task.get("completions") or () if not each.get("was_cancelled")]
    if not done:
        return {"unlabelled": True}
    chosen = next((each for each in done if each.get("ground_truth")), done[-1])
    # A choice or a comment on a region repeats the region's offsets, without labels.
    values = ((each, each.get("value") or {}) for each in chosen["result"])
    results, data = [each for each, value in values if "start" in value and value.get("labels")], task["data"]
    keys = [*(each.get("to_name") for each in results), "text", *data]
    text = [data[key] for key in keys if isinstance(data.get(key), str)][0]  # noqa: RUF015 - none is a LookupError.
    return {"text": text, "entities": [_span(each["value"], text) for each in results], "from_browser": True}


def _span(span: Any, text: Any) -> Any:
    if isinstance(span, list | tuple) and len(span) == 3:
        return dict(zip(("start", "end", "type"), span))
    if not isinstance(span, Mapping):
        return span
    if "start_idx" in span:  # CMeEE's first version includes the end, and its second does not.
        start, end, name = span["start_idx"], span["end_idx"], span["entity"]
        return {"start": start, "end": end + (len(name) == end + 1 - start), "type": span["type"], "text": name}
    start, end = span.get("start", span.get("start_offset")), span.get("end", span.get("end_offset"))
    kind = span["labels"][0] if "labels" in span else span.get("type", span.get("label"))
    name = span.get("text")
    if "labels" in span and isinstance(name, str) and name not in text:  # Label Studio writes a line break as \n.
        name = name.replace("\\n", "\n")
    return {"start": start, "end": end, "type": kind, "text": name}


def with_spans(record: Mapping[str, Any], text: str | None) -> Example:
    spans, known = record.get("entities"), record.get("known_words")
    if text is None or (spans is None and known is None):
        raise LtpTorchError(
            f"The record has the keys {shown(list(record), 80)}. "
            'Give "words", or "text" with "entities", "label" or "known_words".'
        )
    example = Example(text)
    if spans is not None:
        example.entities = entity_spans(placed_entities(spans, text, 0), text, None)
    if known:
        if not isinstance(known, list | tuple) or not all(isinstance(span, list | tuple) for span in known):
            raise LtpTorchError(f"The spans {shown(known, 80)} cannot be read. Give each as a start and an end.")
        example.known_words = sorted(span[:2] for span in entity_spans([[*span, "word"] for span in known], text, None))
        if any(left[1] > right[0] for left, right in pairwise(example.known_words)):
            raise LtpTorchError('Two of the "known_words" overlap. Keep one.')
    return example
