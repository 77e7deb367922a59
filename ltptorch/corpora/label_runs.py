"""Spans from labels in the BIO, BIOES and BMES schemes."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ltptorch.corpora.recognised import LineError
from ltptorch.corpora.rows import in_characters
from ltptorch.errors import shown
from ltptorch.tasks.example import Example, Span, TypedSpan

LABEL = re.compile(r"O|[BIMESLU]([-_]\S.*)?")
_PLACE_LAST = re.compile(r"(\S.*)[-_]([BIMESLU])")
_SYNONYMS = {"M": "I", "L": "E", "U": "S"}


class Runs(NamedTuple):
    """Spans as token indices, with the end excluded."""

    spans: list[TypedSpan]
    broken: list[Span]
    """Invalid label sequences, such as an I with no B before it."""


def respelled_label(label: str) -> str:
    """``PER-B``, which is LAC's order, as ``B-PER``; and a zero as the letter O."""
    if label == "0":
        return "O"
    found = None if LABEL.fullmatch(label) else _PLACE_LAST.fullmatch(label)
    return f"{found[2]}-{found[1]}" if found else label


def are_span_labels(cells: Sequence[str]) -> bool:
    """Whether these are mostly labels of typed spans, in any spelling, and not tags."""
    labels = list(filter(LABEL.fullmatch, map(respelled_label, cells)))
    return (
        len(labels) >= 0.7 * len(cells)
        and any(len(label) > 2 or label == "O" for label in labels)
        and set(cells) != {"0"}
    )


def closes_spans(labels: Iterable[str]) -> bool:
    """Whether a file's scheme marks the ends of spans."""
    return any(label[:1] in ("E", "L") for label in labels)


def runs_of(labels: Sequence[str], lines: Sequence[int], closed: bool) -> Runs:
    for label, line in zip(labels, lines):
        if not LABEL.fullmatch(label):
            raise LineError(
                f"{shown(label)} is not a label. Give O, or B, I, M, E or S with any type after a hyphen.", line
            )
    runs, places = Runs([], []), "".join(_SYNONYMS.get(label[0], label[0]) for label in labels)
    for run in re.finditer("S|BI*E?|I+E?|E", places):
        types = {label[2:] for label in labels[run.start() : run.end()]}
        if len(types) == 1 and re.fullmatch("S|BI*E" if closed else "S|BI*", run[0]):
            runs.spans.append((*run.span(), types.pop()))
        else:
            runs.broken.append(run.span())
    return runs


def spans_of(labels: Sequence[str], lines: Sequence[int], closed: bool) -> list[TypedSpan]:
    """Like ``runs_of``, but an invalid label sequence is an error."""
    spans, broken = runs_of(labels, lines, closed)
    if broken:
        raise LineError(
            f"The labels {shown(' '.join(labels[slice(*broken[0])]))} are no span. "
            f"Open each with B{', and close it with E' * closed}.",
            lines[broken[0][0]],
        )
    return spans


def mark_entities(example: Example, runs: Runs) -> Example:
    """Set the example's entities from the runs. Invalid runs become ``unknown_spans``."""
    example.entities = in_characters(example, runs.spans)
    if runs.broken:
        example.unknown_spans = [span[:2] for span in in_characters(example, [(*run, "") for run in runs.broken])]
    return example
