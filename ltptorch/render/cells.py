"""Words and labels as the cells of a line format."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from itertools import chain
from typing import Any

from ltptorch.extract.additions import fact_line
from ltptorch.results.views import Sentence, entity_labels, labels_of
from ltptorch.tasks.span_layers import Entity
from ltptorch.tasks.table import LAYERS
from ltptorch.text.visible import visible


def plain_cells(layer: Iterable[str] | None) -> list[str]:
    cells = list(layer or ())
    return cells if "".join(cells).isprintable() else list(map(visible, cells))


def spaced_cells(layer: Iterable[str] | None) -> list[str]:
    """Where spaces part the words, one inside a word is written as a no-break space."""
    cells = plain_cells(layer)
    return [re.sub(r"\s", "\xa0", cell) for cell in cells] if re.search(r"\s", "".join(cells)) else cells


def arcs_by_word(sentence: Sentence) -> list[list[str]]:
    """Each word's heads in the semantic graph, as ``head:label``."""
    deps: list[list[str]] = [[] for _ in sentence.words or ()]
    for dependent, head, label in sentence.graph or ():
        deps[dependent - 1].append(f"{head}:{label}")
    return deps


def names_inside_words(sentence: Sentence) -> list[list[Entity]]:
    """For each word, the entities that begin in it and do not cover whole words, such as the 华 of 访华."""
    offsets = sentence.offsets or []
    starts, ends = [start for start, _ in offsets], {end for _, end in offsets}
    found: list[list[Entity]] = [[] for _ in offsets]
    for entity in sentence.entities or ():
        word = max(bisect_right(starts, entity.start) - 1, 0)
        if starts[word] != entity.start or entity.end not in ends:
            found[word].append(entity)
    return found


def whole_word_labels(sentence: Sentence) -> list[str]:
    """A BIOES label for each word, from the entities that cover whole words."""
    inside = set(chain.from_iterable(names_inside_words(sentence)))
    if not inside:
        return entity_labels(sentence)
    return labels_of(sentence.offsets or (), [entity for entity in sentence.entities or () if entity not in inside])


def addition_cells(items: Iterable[Any]) -> list[str]:
    """An addition's items in short: a term, a keyword without its weight, a quantity with its type, or a fact."""
    return list(map(_in_short, items))


def _in_short(item: Any) -> str:
    if isinstance(item, dict):
        return fact_line(item) if "predicate" in item else f"{item['text']}/{item['type']}"
    return item if isinstance(item, str) else item[0]  # type: ignore[no-any-return]


def word_confidence(sentence: Sentence) -> dict[str, list[float]]:
    """The confidence of those layers that have an item for each word."""
    return {name: each for name, each in (sentence.confidence or {}).items() if LAYERS[name].hangs_on != "span"}
