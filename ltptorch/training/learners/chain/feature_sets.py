"""The features of a new chain."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from ltptorch.features.segmenter_emit import SEGMENTER_MATCH_LENGTHS, SEGMENTER_TEMPLATES
from ltptorch.features.templates import LTP3, pairs, window

_FIVE, _FOUR, _THREE = (-2, -1, 0, 1, 2), (-2, -1, 0, 1), (-1, 0, 1)

# Templates of one shape share a look-up, so the count of shapes, more than of templates, sets the speed.
TAGGER = [
    *window("form", *_FIVE),
    *pairs("form", -1, 0),
    "form[-1] form[1]",
    *("first1[0] size[0]", "prefix2[0]", "suffix2[0]", "first2[0]", "last2[0]", "first1[0]", "first1[1]"),
    *("last1[0] size[0]", *window("last1", *_THREE)),
    *("shape[0] size[0]", "entry[0] size[0]", *window("entry", -1, 1)),
]
_OVER_WORDS = [
    *window("form", *_FIVE),
    *pairs("form", -1, 0),
    *("first1[0] size[0]", "suffix2[0]", "prefix2[0]", *window("last1", -1, 0, 1, 2), "shape[0] size[0]"),
    *(*window("entry", *_THREE), "covering[0]"),
]
_TAGS_OVER_WORDS = [
    *window("tag", *_FIVE),
    *pairs("tag", *_FOUR),
    "tag[-1] form[0]",
    "form[0] tag[1]",
    "tag[0] last1[0]",
    "tag[0] entry[0]",
]
_OVER_UNITS = [
    *window("form", *_FIVE),
    *pairs("form", *_FOUR),
    *("form[-1] form[1]", "type[-1] type[0] type[1]", "text[0]", "shape[0] size[0]"),
    *("covering[0]", "covering[0] cover[0]", "earlier[0]", "later[0]"),
    *("bracket[0]", "bracket[0] form[0]"),
]
_WORDS_OVER_UNITS = ["word[0] place[0]", "word[-1] place[0]", "word[1] place[0]"]
_TAGS_OVER_UNITS = [
    "tag[0] place[0]",
    "tag[-1] tag[0] place[0]",
    "tag[0] tag[1] place[0]",
    "covering[0] tag[0] place[0]",
    "form[0] tag[0] place[0]",
]


def chain_settings(
    task: str, features: str, labels: Sequence[str], layers: Sequence[str] = (), over_units: bool = False
) -> dict[str, Any]:
    """What ``hashed_chain`` takes. ``layers`` are the earlier tasks whose results a recognizer can count on."""
    settings = partial(dict[str, Any], labels=tuple(labels))
    if features == "ltp":
        return settings(dialect="ltp3", templates=tuple(LTP3[task]))
    if task == "seg":
        return settings(dialect="full", templates=SEGMENTER_TEMPLATES, match_lengths=SEGMENTER_MATCH_LENGTHS)
    if task == "pos":
        return settings(dialect="full", templates=tuple(TAGGER))
    if over_units:
        places = _TAGS_OVER_UNITS if "pos" in layers else window("place", *_THREE)
        templates = _OVER_UNITS + [*_WORDS_OVER_UNITS, *places] * ("seg" in layers)
    else:
        templates = _OVER_WORDS + _TAGS_OVER_WORDS * ("pos" in layers)
    over = "units" if over_units else "words"
    return settings(dialect="full", templates=tuple(templates), match_lengths=(2, 16), over=over, needs=tuple(layers))
