"""One labelled text, whatever format it came from, and the dicts that stand for one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from numbers import Integral
from typing import Any

from ltptorch.errors import LtpTorchError, shown

MOST_WORDS = 100_000
_ITEM_TYPES: dict[str, set[type]] = {"words": {str}, "pos": {str, type(None)}, "heads": {int}, "deprels": {str}}

Span = tuple[int, int]
TypedSpan = tuple[int, int, str]


@dataclass
class Example:
    """A text with any of the layers. Positions count code points of ``text``."""

    text: str
    words: list[Span] | None = None
    pos: list[str | None] | None = None
    """``None`` for a word whose tag is not known."""
    entities: list[TypedSpan] | None = None
    heads: list[int] | None = None
    deprels: list[str] | None = None
    known_words: list[Span] | None = None
    """Some of the words, where not all are known."""
    where: str = ""

    @staticmethod
    def of_words(words: Sequence[str], **layers: Any) -> "Example":
        edges = [0, *accumulate(map(len, words))]
        return Example("".join(words), list(pairwise(edges)), **layers)

    @property
    def forms(self) -> list[str]:
        return [self.text[start:end] for start, end in self.words or ()]

    def has(self, task: str) -> bool:
        layers = {"seg": self.words or self.known_words, "pos": self.pos, "ner": self.entities, "dep": self.heads}
        return layers[task] is not None


# A format's name, and for each record its first line's number and a function that reads it.
Recognised = tuple[str, Iterator[tuple[int, Callable[[], list[Example]]]]]


class LineError(LtpTorchError):
    """A fault on one of the several lines of a record."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


def is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def checked_layers(record: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The lists that go word by word, once they are known to be lists of the right things and of one length."""
    layers = {}
    for name, kinds in _ITEM_TYPES.items():
        if (layer := record.get(name)) is None:
            continue
        if isinstance(layer, str | bytes | Mapping) or not hasattr(layer, "__len__"):
            raise LtpTorchError(f'"{name}" is {shown(layer)}. Give a list with one item for each word.')
        if len(layer) > MOST_WORDS:
            raise LtpTorchError(f"A sentence of {len(layer):,} words is past the limit of {MOST_WORDS:,}. Split it.")
        layers[name] = layer = list(layer)
        if not set(map(type, layer)) <= kinds:
            for item in layer:
                if not (is_whole(item) if name == "heads" else isinstance(item, tuple(kinds))):
                    raise LtpTorchError(
                        f'"{name}" holds {shown(item)}. Give {"whole numbers" if name == "heads" else "strings"}.'
                    )
        if "words" not in layers:
            raise LtpTorchError(f'There is "{name}" but no "words". Give the words that it belongs to.')
        if len(layer) != len(layers["words"]):
            raise LtpTorchError(
                f'There are {len(layers["words"])} words but {len(layer)} items in "{name}". Give one for each word.'
            )
    if "" in layers.get("words", ()):
        raise LtpTorchError(f"Word {layers['words'].index('') + 1} is empty. Remove it.")
    if "deprels" in layers and "heads" not in layers:
        raise LtpTorchError('There is "deprels" but no "heads". Give both.')
    return layers


def check_tree(heads: Sequence[int]) -> None:
    for word, head in enumerate(heads, 1):
        if not 0 <= head <= len(heads):
            raise LtpTorchError(f"The head of word {word} is {head}. Give 1 to {len(heads)}, or 0 for the root.")
    rooted = {0}
    for word in range(1, len(heads) + 1):
        path = set()
        while word not in rooted:
            if word in path:
                raise LtpTorchError(f"The heads form a cycle through word {word}. Correct them so that they lead to 0.")
            path.add(word)
            word = heads[word - 1]
        rooted |= path
    if (roots := list(heads).count(0)) > 1:
        raise LtpTorchError(f"{roots} words have the head 0. Give a sentence one root.")


def entity_spans(entities: Any, text: str, words: Sequence[Span] | None) -> list[TypedSpan]:
    """Objects have character offsets. Triples count ``words`` where there are any, and else characters."""
    if not isinstance(entities, list | tuple):
        raise LtpTorchError(f'"entities" is {shown(entities)}. Give a list.')
    spans = []
    for entity in entities:
        units = None
        if isinstance(entity, Mapping):
            start, end = entity.get("start", entity.get("start_offset")), entity.get("end", entity.get("end_offset"))
            kind = entity.get("type", entity.get("label"))
        elif hasattr(entity, "type"):
            start, end, kind = entity.start, entity.end, entity.type
        elif isinstance(entity, list | tuple) and len(entity) == 3:
            (start, end, kind), units = entity, words
        else:
            start = end = kind = None
        limit = len(text if units is None else units)
        if not (is_whole(start) and is_whole(end) and isinstance(kind, str) and kind and 0 <= start < end <= limit):
            raise LtpTorchError(
                f"The entity {shown(entity, 80)} cannot be. "
                f"Give a type, and a start and an end with 0 <= start < end <= {limit}."
            )
        spans.append((int(start), int(end), kind) if units is None else (units[start][0], units[end - 1][1], kind))
    return spans
