"""What ``--add`` and the server's ``add`` can name, in the form that a record has."""

from collections.abc import Callable, Collection
from typing import Any

from ltptorch.extract.keywords import keywords
from ltptorch.extract.quantities import quantities
from ltptorch.extract.terms import search_terms, terms
from ltptorch.results.views import TextView
from ltptorch.tasks.table import LAYERS

CONFIDENCE_NAME = "confidence"
_EXTRACTORS: dict[str, Callable[[TextView], list[Any]]] = {
    "terms": terms,
    "search_terms": search_terms,
    "quantities": lambda doc: LAYERS["entities"].to_json(quantities(doc)),
    "keywords": lambda doc: keywords(doc, 10),
}
ADDITIONS = (*_EXTRACTORS, CONFIDENCE_NAME)


def additions(doc: TextView, names: Collection[str]) -> dict[str, list[Any]]:
    """Confidence is not among them, since the stages add it to each sentence."""
    return {name: extract(doc) for name, extract in _EXTRACTORS.items() if name in names}


def tasks_with_additions(
    tasks: tuple[str, ...] | None, names: Collection[str], available: Collection[str]
) -> tuple[str, ...] | None:
    """The tasks, and those that the additions read."""
    if tasks is None or _EXTRACTORS.keys().isdisjoint(names):
        return tasks
    read = ("seg", "pos") if "keywords" in names and "pos" in available else ("seg",)
    return tuple(dict.fromkeys([*tasks, *read]))
