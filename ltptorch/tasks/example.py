"""One labelled text, whatever format it came from."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

MOST_WORDS = 100_000

Span = tuple[int, int]
TypedSpan = tuple[int, int, str]


class Example:
    """A text with any of the layers, each as the attribute of its name. Positions count code points of ``text``."""

    words: list[Span] | None = None
    pos: list[str | None] | None = None
    """``None`` for a word whose tag is not known."""
    entities: list[TypedSpan] | None = None
    heads: list[int] | None = None
    deprels: list[str] | None = None
    graph: list[tuple[int, int, str]] | None = None
    frames: list[tuple[int, list[TypedSpan]]] | None = None
    predicates: list[int] | None = None
    known_words: list[Span] | None = None
    """Some of the words, where not all are known."""
    known_types: frozenset[str] | None = None
    """The types of span that its corpus marks. Spans of other types are unknown, not absent."""
    unknown_spans: Sequence[Span] = ()
    """Stretches whose entities are not known."""
    untaught: tuple[str, ...] = ()
    """Tasks not to train on this example, though it has their layers: say, words that only anchor a graph's arcs."""
    is_rehearsal: bool = False
    """Whether the labels are a model's own answers, which training is to keep. Such a text adds no feature or word."""
    repeats: int = 1
    """How often it comes in an epoch."""
    where: str = ""
    """The file and line, for messages."""

    def __init__(self, text: str, **layers: Any) -> None:
        self.text = text
        self.__dict__.update(layers)

    @staticmethod
    def of_words(words: Sequence[str], **layers: Any) -> "Example":
        return Example("".join(words), words=spans_of_words(words), **layers)

    @property
    def forms(self) -> list[str]:
        return [self.text[start:end] for start, end in self.words or ()]

    def layer(self, name: str) -> Any:
        return getattr(self, name, None)

    def replace(self, **changes: Any) -> "Example":
        return Example(**self.__dict__ | changes)

    def __repr__(self) -> str:
        shown = (
            f"{name}={value!r}"
            for name, value in sorted(self.__dict__.items())
            if value is not None and name not in ("where", "known_types")
        )
        return f"Example({', '.join(shown)})"


def spans_of_words(words: Sequence[str]) -> list[Span]:
    """Where the words lie when they are joined with nothing."""
    return list(pairwise([0, *accumulate(map(len, words))]))
