"""What ``--add`` and the server's ``add`` can name, in the form that a record has."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from ltptorch.extract.facts import facts
from ltptorch.extract.keywords import keywords
from ltptorch.extract.quantities import quantities
from ltptorch.extract.terms import search_terms, terms
from ltptorch.results.views import TextView

CONFIDENCE_NAME = "confidence"
_EXTRACTORS: dict[str, Callable[[TextView], list[Any]]] = {
    "terms": terms,
    "search_terms": search_terms,
    "quantities": lambda doc: [each.to_dict() for each in quantities(doc)],
    "keywords": lambda doc: keywords(doc, 10),
    "facts": lambda doc: [each.to_dict() for each in facts(doc)],
}
ADDITIONS = (*_EXTRACTORS, CONFIDENCE_NAME)


def additions(doc: TextView, names: Collection[str]) -> dict[str, list[Any]]:
    """Confidence is not among them, since the stages add it to each sentence."""
    return {name: extract(doc) for name, extract in _EXTRACTORS.items() if name in names}


def possible(doc: TextView) -> list[str]:
    """The additions that the ``Doc`` has the layers for."""
    has_trees = any("HED" in (sentence.deprels or ()) for sentence in doc.sentences)
    return [name for name in _EXTRACTORS if doc.words and (has_trees or name != "facts")]


def fact_line(fact: Mapping[str, Any]) -> str:
    """A fact's record in short: ``公司 / 收购 / 工厂 (拟, 以3亿元)``."""
    subject, predicate, object_ = (fact[part] and fact[part]["text"] for part in ("subject", "predicate", "object"))
    line = " / ".join(filter(None, (subject or "-", "[not] " * fact["negated"] + predicate, object_)))
    return f"{line} ({', '.join(each['text'] for each in fact['adverbials'])})" if fact["adverbials"] else line


def tasks_with_additions(
    tasks: tuple[str, ...] | None, names: Collection[str], available: Collection[str]
) -> tuple[str, ...] | None:
    """The tasks, and those that the additions read."""
    if tasks is None or _EXTRACTORS.keys().isdisjoint(names):
        return tasks
    read = ("seg", "pos") if "keywords" in names and "pos" in available else ("seg",)
    return tuple(dict.fromkeys([*tasks, *read, *(["dep"] if "facts" in names else [])]))
