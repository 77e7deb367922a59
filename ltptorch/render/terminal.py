"""A table for people at a terminal: a word a row, aligned for wide characters, with the tree drawn beside it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ltptorch.render.alignment import aligned
from ltptorch.render.arcs import arc_levels
from ltptorch.render.cells import addition_cells, arcs_by_word, names_inside_words, whole_word_labels, word_confidence
from ltptorch.results.views import Sentence, TextView
from ltptorch.tasks.semantic_layers import Frame
from ltptorch.tasks.table import LAYERS
from ltptorch.text.visible import visible

_UP, _DOWN, _LEFT, _RIGHT = 1, 2, 4, 8
# By the sum of the directions in which lines leave a cell.
_BOXES = " │││─┘┐┤─└┌├─┴┬┼"


def table(doc: TextView, added: Mapping[str, list[Any]]) -> Iterator[str]:
    for sentence in doc.sentences:
        if sentence.words is None:
            yield visible(sentence.text)
            yield from aligned([["", visible(entity.text), visible(entity.type)] for entity in sentence.entities or ()])
        else:
            yield from aligned(list(zip(*([name, *map(visible, cells)] for name, cells in _columns(sentence).items()))))
        if sentence.frames:
            yield ""
            yield from aligned(
                [[f"{frame.predicate + 1}", visible(frame.text), _roles(frame)] for frame in sentence.frames]
            )
        yield ""
    if added:
        yield from aligned([[name, visible("  ".join(addition_cells(items)))] for name, items in added.items()])
        yield ""


def _roles(frame: Frame) -> str:
    return visible("  ".join(f"{role}: {text}" for text, role, _, _ in frame.arguments))


def _columns(sentence: Sentence) -> dict[str, list[str]]:
    words, heads = sentence.words or [], sentence.heads
    columns = {
        "#": [str(number) for number in range(1, len(words) + 1)],
        "word": words,
        **{name: getattr(sentence, name) for name, layer in LAYERS.items() if layer.hangs_on == "word"},
        "entity": None if sentence.entities is None else _entities(sentence),
        "head": [str(head) for head in heads or ()],
        "relation": sentence.deprels,
        "graph": None if sentence.graph is None else [" ".join(cell) for cell in arcs_by_word(sentence)],
        "confidence": [f"{min(each):.2f}" for each in zip(*word_confidence(sentence).values())],
        "tree": _tree(heads) if heads else None,
    }
    return {name: cells for name, cells in columns.items() if cells}


def _entities(sentence: Sentence) -> list[str]:
    return [
        " ".join([label] * (label != "O") + [f"{name.text}/{name.type}" for name in names])
        for label, names in zip(whole_word_labels(sentence), names_inside_words(sentence))
    ]


def _tree(heads: Sequence[int]) -> list[str]:
    levels = arc_levels(list(enumerate(heads, 1)))
    grid = [[0] * (2 * max(levels) + 1) for _ in heads]
    drawn_to = [0] * (max(levels) + 1)
    for first, last, level in sorted(
        (*sorted((word, head - 1)), level) for word, (head, level) in enumerate(zip(heads, levels)) if head
    ):
        # Arcs at the highest level may overlap, and each stretch of its line is drawn once.
        for row in range(max(first, drawn_to[level]), last):
            grid[row][2 * level] |= _DOWN
            grid[row + 1][2 * level] |= _UP
        drawn_to[level] = max(drawn_to[level], last)
        for row in (first, last):
            for column in range(2 * level):
                grid[row][column] |= _RIGHT
                grid[row][column + 1] |= _LEFT
    return [("◄" if head else "●") + "".join(_BOXES[cell] for cell in row[1:]) for head, row in zip(heads, grid)]
