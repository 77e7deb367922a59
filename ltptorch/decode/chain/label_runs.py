"""Spans from the BIOES labels of a path."""

from collections.abc import Iterable, Sequence

import numpy as np

from ltptorch.native.jit import Array, kernel

PREFIXES = "OBIES"
_OUTSIDE, _BEGIN, _INSIDE, _END, _SINGLE = range(5)


def bioes_labels(types: Iterable[str]) -> list[str]:
    return ["O", *(f"{place}-{kind}" for kind in types for place in "BIES")]


def bioes_run(kind: str, length: int) -> list[str]:
    """The labels of one span."""
    return [f"{place}-{kind}" for place in ("S" if length == 1 else "B" + "I" * (length - 2) + "E")]


def split_label(label: str) -> tuple[str, str]:
    place, _, kind = label.partition("-")
    place = "I" if place == "M" else place
    if len(place) != 1 or place not in PREFIXES:
        raise ValueError(f"the entity label {label!r} is neither O nor B-, I-, E- or S- and a type")
    return place, kind


def label_parts(labels: Sequence[str], types: Sequence[str]) -> tuple[Array, Array]:
    """Each label's prefix and type as numbers, for ``group_spans``."""
    parts = [split_label(label) for label in labels]
    return np.array([PREFIXES.index(place) for place, _ in parts]), np.array(
        [-1 if place == "O" else types.index(kind) for place, kind in parts]
    )


@kernel
def group_spans(
    labels: Array, starts: Array, ends: Array, bounds: Array, places: Array, types: Array, lenient: bool
) -> tuple[Array, Array]:
    """Runs of labels as (start, end, type). Unless ``lenient``, a run must open with B or S and close with E or S."""
    found, found_bounds = np.empty((len(labels), 3), np.int64), np.empty(len(bounds), np.int64)
    count = found_bounds[0] = 0
    for sentence in range(len(bounds) - 1):
        token, last = bounds[sentence], bounds[sentence + 1] - 1
        while token <= last:
            first, kind = token, types[labels[token]]
            while kind >= 0 and token < last and places[labels[token]] < _END:
                following = places[labels[token + 1]]
                if types[labels[token + 1]] != kind or following == _BEGIN or following == _SINGLE:
                    break
                token += 1
            opened = places[labels[first]] == _BEGIN or places[labels[first]] == _SINGLE
            if kind >= 0 and (lenient or (opened and places[labels[token]] >= _END)):
                found[count, 0], found[count, 1], found[count, 2] = starts[first], ends[token], kind
                count += 1
            token += 1
        found_bounds[sentence + 1] = count
    return found[:count], found_bounds
