"""Today's text writes many companies and people in Latin letters, and the corpora seldom do. So some are swapped in."""

import random
import string
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from ltptorch.tasks.example import Example

_LONGEST_SENTENCE, _LONGEST_SWAPPED = 60, 4
# The share of names that are made up, so that a model learns from their context and not from the list.
_MADE_UP = 0.5
_CONSONANTS, _VOWELS = "bcdfghklmnprstvxz", "aeiou"


def with_latin_names(examples: Iterable[Example]) -> Iterator[Example]:
    """Each short sentence that has a short name of a person or an organisation, with a Latin one in its place."""
    rng, listed = random.Random(0), _listed_names()
    for example in examples:
        entities, text = example.entities or [], example.text
        spans = [
            (start, end, kind)
            for start, end, kind in entities
            if 1 < end - start <= _LONGEST_SWAPPED
            and (kind == "Ni" or (kind == "Nh" and rng.random() < 0.15))
            and not any(char.isascii() and char.isalnum() for char in text[max(start - 1, 0) : end + 1])
        ]
        if spans and len(text) <= _LONGEST_SENTENCE:
            start, end, kind = rng.choice(spans)
            name = _made_up(kind, rng) if rng.random() < _MADE_UP else rng.choice(listed[kind])
            yield _swapped(example, start, end, name)


def _listed_names() -> dict[str, list[str]]:
    listed: dict[str, list[str]] = defaultdict(list)
    for kind, *names in map(str.split, Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines()[1:]):
        listed[kind] += [name.replace("_", " ") for name in names]
    return listed


def _made_up(kind: str, rng: random.Random) -> str:
    def word() -> str:
        syllables = (rng.choice(_CONSONANTS) + rng.choice(_VOWELS) for _ in range(rng.randint(2, 4)))
        return ("".join(syllables) + rng.choice(["", *_CONSONANTS])).capitalize()

    if kind == "Nh":
        return f"{word()} {word()}"
    initials = "".join(rng.choices(string.ascii_uppercase, k=rng.randint(2, 4)))
    return rng.choice([word(), word(), word(), word() + word(), word() + initials, initials])


def _swapped(example: Example, start: int, end: int, name: str) -> Example:
    def moved(position: int) -> int:
        return position + (len(name) - (end - start)) * (position >= end)

    return Example(
        example.text[:start] + name + example.text[end:],
        entities=[(moved(first), moved(last), kind) for first, last, kind in example.entities or ()],
        unknown_spans=[(moved(first), moved(last)) for first, last in example.unknown_spans],
        known_types=example.known_types,
    )
