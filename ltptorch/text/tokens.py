"""The flat form in which a batch travels from stage to stage."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.text.spans import FEW, Spans, offsets_of

NO_KINDS = np.zeros(0, np.uint8)


class Tokens(NamedTuple):
    """Sentences of units or of words.

    Token ``i`` is ``codes[starts[i] : ends[i]]``, and sentence ``s`` has the tokens ``bounds[s] : bounds[s + 1]``.
    Units have ``kinds``; words have none.
    """

    codes: Array
    starts: Array
    ends: Array
    bounds: Array
    kinds: Array = NO_KINDS

    @property
    def spans(self) -> Spans:
        return Spans(self.codes, self.starts, self.ends)

    def sentences(self, first: int, last: int) -> "Tokens":
        """The sentences ``first : last``, over the same codes."""
        part = slice(self.bounds[first], self.bounds[last])
        bounds = self.bounds[first : last + 1] - part.start
        return Tokens(self.codes, self.starts[part], self.ends[part], bounds, self.kinds[part])

    def whole_sentences(self, codes: Array) -> "Tokens":
        """Each sentence that has tokens as one token, over other ``codes``."""
        filled = self.bounds[1:] > self.bounds[:-1]
        return Tokens(
            codes, self.starts[self.bounds[:-1][filled]], self.ends[self.bounds[1:][filled] - 1], offsets_of(filled)
        )


class Labels(NamedTuple):
    """A label for each token: ``names[ids[i]]``."""

    ids: Array
    names: tuple[str, ...]

    @staticmethod
    def of(labels: Iterable[str]) -> "Labels":
        listed = list(labels)
        numbers = {name: number for number, name in enumerate(dict.fromkeys(listed))}
        return Labels(np.fromiter(map(numbers.__getitem__, listed), np.int32, len(listed)), tuple(numbers))

    def strings(self) -> list[str]:
        if len(self.ids) < FEW:
            return list(map(self.names.__getitem__, self.ids.tolist()))
        return np.array(self.names, object).take(self.ids).tolist()  # type: ignore[no-any-return]

    def renumbered(self, names: Sequence[str], missing: int = -1) -> Array:
        """Each token's index among other ``names``."""
        return _numbers_among(self.names, tuple(names), missing).take(self.ids)


@lru_cache(maxsize=64)
def _numbers_among(own: tuple[str, ...], names: tuple[str, ...], missing: int) -> Array:
    numbers = {name: number for number, name in enumerate(names)}
    return np.array([numbers.get(name, missing) for name in own], np.int32)


class Entities(NamedTuple):
    """Typed spans of the batch's codes, in order. Sentence ``s`` has the entities ``bounds[s] : bounds[s + 1]``."""

    starts: Array
    ends: Array
    types: Labels
    bounds: Array
