"""A batch of texts and the layers that the stages have added so far."""

from collections.abc import Sequence

import numpy as np

from ltptorch.lazy import lazy
from ltptorch.native.jit import Array
from ltptorch.text.characters import fold
from ltptorch.text.dictionary import Dictionary
from ltptorch.text.sentences import split_sentences
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Entities, Labels, Tokens


class Batch:
    """A layer is ``None`` until it is given or computed. All positions count code points of the joined texts."""

    located: Tokens
    """Where the words lie, or the units if there are no words. Either way its ``bounds`` are the sentences."""
    text_bounds: Array
    """Text ``t`` has the sentences ``text_bounds[t] : text_bounds[t + 1]``."""
    words: Tokens | None = None
    """The same as ``located``, except that ``exact`` may spell a word otherwise than the text does."""
    tags: Labels | None = None
    shown_tags: Labels | None = None
    """The tags for the user, where the dictionary has some that the model lacks."""
    entities: Entities | None = None
    entity_labels: Labels | None = None
    """What a recognizer over words gave each word, fragments included."""
    heads: Array | None = None
    relations: Labels | None = None

    def __init__(self, texts: Sequence[str], dictionary: Dictionary | None = None, spans: Spans | None = None) -> None:
        self.texts = texts
        self.spans = Spans.of(texts) if spans is None else spans
        self.dictionary = dictionary

    @staticmethod
    def of_words(sentences: Sequence[Sequence[str]], dictionary: Dictionary | None = None) -> "Batch":
        """Each sentence is a text of its own, its words joined with nothing."""
        words = Tokens.of(sentences)
        edges = np.append(words.starts, len(words.codes))[words.bounds]
        batch = Batch(
            ["".join(sentence) for sentence in sentences], dictionary, Spans(words.codes, edges[:-1], edges[1:])
        )
        batch.words = batch.located = words
        batch.text_bounds = np.arange(len(sentences) + 1)
        return batch

    @lazy
    def folded(self) -> Array:
        return fold(self.spans)

    def folded_words(self) -> Tokens:
        words = self.words
        assert words is not None
        return Tokens(self.folded if words.codes is self.spans.codes else fold(words.spans), *words[1:])

    def into_sentences(self, units: Tokens, flags: Array, split: bool) -> Tokens:
        """Group units, which come a text at a time, into this batch's sentences."""
        if split:
            units, self.text_bounds = split_sentences(units, flags)
        else:
            self.text_bounds = np.arange(len(self.texts) + 1)
        self.located = units
        return units
