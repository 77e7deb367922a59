"""Unlabelled general text for rehearsal: the sentences in ``general_text.txt``, and variants generated from them."""

import itertools
import random
from collections import defaultdict
from functools import lru_cache
from itertools import accumulate, islice
from pathlib import Path

from ltptorch.extract.vocabulary import vocabulary
from ltptorch.pipeline import load

_OWN = Path(__file__).with_suffix(".txt")
# One sentence in this many is never rehearsed, so that it can show what a run has changed.
_HELD_OUT = 5
_OPEN_TAGS = frozenset(("a", "b", "d", "i", "j", "m", "n", "nh", "ni", "nl", "ns", "nt", "nz", "q", "v"))
_SHARE_REPLACED = 0.6


def _own_sentences(held_out: bool) -> list[str]:
    lines = _OWN.read_text("utf-8").splitlines()
    return [line for number, line in enumerate(lines) if (number % _HELD_OUT == 0) == held_out]


def held_out_texts() -> list[str]:
    return _own_sentences(held_out=True)


@lru_cache(maxsize=2)
def general_texts(count: int) -> list[str]:
    """Deterministic. The bundled sentences come first, then copies with words replaced by others of the same tag."""
    own, rng, known = _own_sentences(held_out=False), random.Random(0), vocabulary()
    if count <= len(own):
        return rng.sample(own, count)
    by_tag = defaultdict(list)
    for word, tag in known.tags.items():
        by_tag[tag].append(word)
    # Sampling by the square root of the frequency gives rare words more weight.
    weights = {tag: list(accumulate(known.frequencies[word] ** 0.5 for word in words)) for tag, words in by_tag.items()}

    def varied(word: str, tag: str) -> str:
        if tag in _OPEN_TAGS and tag in by_tag and rng.random() < _SHARE_REPLACED:
            return rng.choices(by_tag[tag], cum_weights=weights[tag])[0]
        return word

    patterns = itertools.cycle(load().pipe(own, "pos"))
    return own + ["".join(map(varied, doc.words or (), doc.pos or ())) for doc in islice(patterns, count - len(own))]
