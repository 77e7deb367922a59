"""The layers with one item for each word: the words themselves, their offsets, labels and heads."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ltptorch.errors import LtpTorchError
from ltptorch.native.jit import Array
from ltptorch.tasks.example import Span
from ltptorch.tasks.layer import Layer, SentenceWords, checked_list
from ltptorch.text.batch import Batch
from ltptorch.text.spans import FEW
from ltptorch.text.tokens import Labels, Tokens


class Words(Layer):
    """In an ``Example``, each word's span. In a batch, ``Tokens``."""

    hangs_on = "text"
    is_read = False  # The other layers are read against the words, so `checked_words` comes before them all.

    def unpack(self, flat: Tokens, batch: Batch) -> list[str]:
        if len(flat.starts) < FEW and len(batch.texts) == 1 and flat.codes is batch.spans.codes:
            (text,) = batch.texts  # A lone sentence need not be decoded again.
            return [text[start:end] for start, end in zip(flat.starts.tolist(), flat.ends.tolist())]
        return flat.spans.strings()


def checked_words(value: Any) -> list[str]:
    words = checked_list("words", value, {str})
    if "" in words:
        raise LtpTorchError(f"Word {words.index('') + 1} is empty. Remove it.")
    return words


class Offsets(Layer):
    hangs_on = "text"
    is_read = False

    def unpack(self, flat: Tokens, batch: Batch) -> list[Span]:
        return list(zip(*(batch.within_texts(edges, flat.bounds).tolist() for edges in (flat.starts, flat.ends))))


class WordLabels(Layer):
    """A string for each word, or in a corpus ``None`` where it is not known. In a batch, ``Labels``."""

    hangs_on = "word"

    def read(self, value: Any, words: SentenceWords) -> list[str | None]:
        return checked_list(self.name, value, {str, type(None)}, words)

    def pack(self, values: Sequence[Sequence[str]], batch: Batch) -> Labels:
        return Labels.of(chain.from_iterable(values))

    def unpack(self, flat: Labels, batch: Batch) -> list[str]:
        return flat.strings()

    def labels(self, value: list[str | None]) -> Iterable[str | None]:
        return value

    def renamed(self, value: list[str | None], renames: Mapping[str, str]) -> list[str | None]:
        return [label and renames.get(label, label) for label in value]


class ArcLabels(WordLabels):
    """The label of the arc that ends at each word."""

    hangs_on = "arc"
    counts_within_sentence = True

    def read(self, value: Any, words: SentenceWords) -> list[str | None]:
        return checked_list(self.name, value, {str}, words)


class Heads(Layer):
    """Each word's head, from 1 within the sentence and 0 for the root. They form one tree."""

    hangs_on = "arc"
    counts_within_sentence = True

    def read(self, value: Any, words: SentenceWords) -> list[int]:
        return checked_list(self.name, value, {int}, words)

    def check(self, heads: Sequence[int]) -> None:
        for word, head in enumerate(heads, 1):
            if not 0 <= head <= len(heads):
                raise LtpTorchError(f"The head of word {word} is {head}. Give 1 to {len(heads)}, or 0 for the root.")
        rooted = {0}
        for word in range(1, len(heads) + 1):
            path = set()
            while word not in rooted:
                if word in path:
                    raise LtpTorchError(
                        f"The heads form a cycle through word {word}. Correct them so that they lead to 0."
                    )
                path.add(word)
                word = heads[word - 1]
            rooted |= path
        if (roots := list(heads).count(0)) > 1:
            raise LtpTorchError(f"{roots} words have the head 0. Give a sentence one root.")

    def pack(self, values: Sequence[Sequence[int]], batch: Batch) -> Array:
        return np.fromiter(chain.from_iterable(values), np.int32)

    def unpack(self, flat: Array, batch: Batch) -> list[int]:
        return flat.tolist()  # type: ignore[no-any-return]
