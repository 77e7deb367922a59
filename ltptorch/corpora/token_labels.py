"""Corpora in which each character or word has a span label, whether in columns or on one line."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from ltptorch.corpora.label_runs import LABEL, closes_spans, mark_entities, runs_of
from ltptorch.tasks.example import Example

# Types that say only "this is a word".
_WORD_TYPES = ("SEG", "CWS", "WORD")


class TokenLabels:
    """What a whole file's tokens and labels show: the scheme, the kind of token, and whether they mark words."""

    def __init__(self, tokens: Sequence[str], labels: Iterable[str]) -> None:
        names = set(filter(LABEL.fullmatch, labels))
        self._closed = closes_spans(names)
        # The Weibo corpus appends to each character its index within its word.
        self._has_places = sum(re.fullmatch(r".+\d", token) is not None for token in tokens) > 0.9 * len(tokens)
        self._by_character = self._has_places or sum(len(token) <= 1 for token in tokens) > 0.95 * len(tokens)
        self._is_untyped = all(name[2:].upper() in ("", *_WORD_TYPES) for name in names)
        self._marks_words = "O" not in names and (
            self._is_untyped or len(names) > 12 or all(len(name) == 1 or name[2:].islower() for name in names)
        )

    def __str__(self) -> str:
        return f"{'word' if self._marks_words else 'entity'} labels by {'character' if self._by_character else 'word'}"

    def example(self, tokens: Sequence[str], labels: Sequence[str], lines: Sequence[int], tags: Any = None) -> Example:
        tokens = [re.sub(r"(?<=.)\d+$", "", token) for token in tokens] if self._has_places else tokens
        runs = runs_of(labels, lines, self._closed)
        example = mark_entities(Example.of_words(tokens), runs)
        if not self._marks_words:
            return example.replace(words=None) if self._by_character else example.replace(pos=tags)
        words = [span[:2] for span in example.entities or ()]
        if runs.broken:
            return Example(example.text, known_words=words, unknown_spans=example.unknown_spans)
        return Example(
            example.text, words=words, pos=None if self._is_untyped else [kind or None for _, _, kind in runs.spans]
        )
