"""Words and labels as the cells of a line format."""

import re
from collections.abc import Iterable

from ltptorch.results.views import Sentence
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
