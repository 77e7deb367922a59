"""Entities as doccano and Label Studio import them. Neither takes a blank text, so one gives no record."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from ltptorch.render.json_lines import json_bytes
from ltptorch.results.views import TextView


def doccano_line(doc: TextView, extra: Mapping[str, Any]) -> bytes:
    """doccano's editor counts UTF-16 code units, so an emoji takes two places. It keeps other keys as metadata."""
    if not doc.text.strip():
        return b""
    places = list(accumulate((1 + (character > "\uffff") for character in doc.text), initial=0))
    spans = [[places[start], places[end], kind] for _, kind, start, end in doc.entities or ()]
    # This key comes back in doccano's export, and tells our corpus reader how to count.
    counting = {"offsets": "utf-16"} if places[-1] != len(doc.text) else {}
    return json_bytes({**extra, "text": doc.text, "label": spans, **counting}) + b"\n"


def label_studio_task(doc: TextView, extra: Mapping[str, Any]) -> bytes:
    """An item of a JSON array, with the comma before it. Label Studio counts code points.

    ``label`` and ``text`` are the names in its template for named entities.
    """
    if not doc.text.strip():
        return b""
    regions = [
        {
            "id": f"entity-{number}",
            "from_name": "label",
            "to_name": "text",
            "type": "labels",
            "value": {"start": start, "end": end, "text": text, "labels": [kind]},
        }
        for number, (text, kind, start, end) in enumerate(doc.entities or (), 1)
    ]
    prediction = {"model_version": "ltptorch", "result": regions}
    return b",\n" + json_bytes({"data": {**extra, "text": doc.text}, "predictions": [prediction]})
