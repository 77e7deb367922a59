"""Cutting a stream of items into batches."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from ltptorch.errors import LtpTorchError

Accept = Callable[[Any], tuple[Any, tuple[str, ...], int]]


class Group(NamedTuple):
    """Checked items that all bring the same layers."""

    items: list[Any]
    given: tuple[str, ...]


class Fault(NamedTuple):
    """An error passed along as a value, so that the results before it are delivered first."""

    error: Exception
    item: Any = None
    number: int | None = None
    """The bad item's place, from 1, or ``None`` if the items' source itself failed."""


def groups_of(items: Iterable[Any], accept: Accept, budget: int, always_fits: int) -> Iterator[Group | Fault]:
    """A group ends when it has ``budget`` characters, or where the next item brings other layers."""
    waiting: list[Any] = []
    layers: tuple[str, ...] = ()
    filled, plain_texts_fit = 0, False
    source_faults: list[Fault] = []
    for number, item in enumerate(_until_fault(items, source_faults), 1):
        if plain_texts_fit and type(item) is str and len(item) <= always_fits:
            size = len(item)
        else:
            fault = None
            try:
                item, given, size = accept(item)
            except LtpTorchError as error:
                fault = Fault(error, item, number)
            if waiting and (fault or given != layers):
                yield Group(waiting, layers)
                waiting, filled = [], 0
            if fault:
                yield fault
                continue
            layers, plain_texts_fit = given, not given
        waiting.append(item)
        filled += size + 1
        if filled >= budget:
            yield Group(waiting, layers)
            waiting, filled = [], 0
    if waiting:
        yield Group(waiting, layers)
    yield from source_faults


def _until_fault(items: Iterable[Any], faults: list[Fault]) -> Iterator[Any]:
    try:
        for item in items:  # noqa: UP028 - `yield from` would close the caller's file when a pipe is dropped.
            yield item
    except Exception as error:
        faults.append(Fault(error))
