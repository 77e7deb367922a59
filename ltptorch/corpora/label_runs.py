"""Spans from labels in the BIO, BIOES and BMES schemes."""

import re
from collections.abc import Sequence

from ltptorch.corpora.recognised import LineError
from ltptorch.errors import shown
from ltptorch.tasks.example import TypedSpan

LABEL = re.compile(r"O|[BIMESLU]([-_]\S.*)?")
_SYNONYMS = {"M": "I", "L": "E", "U": "S"}


def closes_spans(labels: Sequence[str]) -> bool:
    """Whether a file's scheme marks the ends of spans."""
    return any(label[0] in "EL" for label in labels)


def spans_of(labels: Sequence[str], lines: Sequence[int], closed: bool) -> list[TypedSpan]:
    """Each span as (first token, one past the last, type). A sequence that cannot be is an error on its line."""
    spans: list[TypedSpan] = []
    is_open = False
    for index, (label, line) in enumerate(zip(labels, lines)):
        if not LABEL.fullmatch(label):
            raise LineError(
                f"{shown(label)} is not a label. Give O, or B, I, M, E or S with any type after a hyphen.", line
            )
        place, kind = _SYNONYMS.get(label[0], label[0]), label[2:]
        goes_on = place in "IE"
        if (goes_on and not (is_open and spans[-1][2] == kind)) or (closed and is_open and not goes_on):
            before = f"follow {labels[index - 1]}" if index else "open a sentence"
            raise LineError(
                f"The label {label} cannot {before}. Open each span with B{', and close it with E' * closed}.", line
            )
        if goes_on:
            spans[-1] = (spans[-1][0], index + 1, kind)
        elif place != "O":
            spans.append((index, index + 1, kind))
        is_open = place in "BI"
    if closed and is_open:
        raise LineError(f"The label {labels[-1]} cannot end a sentence. Close the span with E.", lines[-1])
    return spans
