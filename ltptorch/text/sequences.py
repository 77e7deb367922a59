"""What one stage reads of a batch."""

from typing import NamedTuple

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.text.batch import Batch
from ltptorch.text.tokens import Labels, Tokens

NO_CHOICES = np.zeros(0, np.int32)


class Sequences(NamedTuple):
    """Sentences of the tokens that a stage labels, with what is known of them. They are on the host."""

    batch: Batch
    tokens: Tokens
    tags: Labels | None = None
    """One for each word."""
    words: Tokens | None = None
    """The words around the tokens, where the tokens are units."""
    guide: Labels | None = None
    """Another model's label for each token."""
    choices: Array = NO_CHOICES
    """For each token, the row of ``Rules.options`` that masks its labels. Empty if there are no constraints."""
    first: int = 0
    """The number of the first sentence in the batch."""

    def sentences(self, first: int, last: int) -> "Sequences":
        """The sentences ``first : last``."""
        words = self.tokens if self.words is None else self.words
        by_token, by_word = (slice(each.bounds[first], each.bounds[last]) for each in (self.tokens, words))
        return Sequences(
            self.batch,
            self.tokens.sentences(first, last),
            self.tags and self.tags._replace(ids=self.tags.ids[by_word]),
            self.words and self.words.sentences(first, last),
            self.guide and self.guide._replace(ids=self.guide.ids[by_token]),
            self.choices[by_token],
            self.first + first,
        )
