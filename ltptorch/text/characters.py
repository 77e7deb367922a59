"""What each character is, the kinds of unit that characters form, and folding of width and script."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, helper, kernel
from ltptorch.text.spans import Spans, to_codes

# Classes of character.
OTHER, HAN, LETTER, DIGIT, MARK, PICTURE, REGIONAL, ALONE, STOP, COMMA, OPEN, CLOSE, QUOTE, SPACE, NEWLINE = range(15)
_CLASS_NAMES = "other han letter digit mark picture regional alone stop comma open close quote space newline"

# Kinds of unit. An address is a URL, an e-mail address or an IPv6 address; a symbol is an emoji or an oddity.
CHARACTER, NUMBER, YEAR, INITIAL, LATIN, ADDRESS, SYMBOL = range(7)
KIND_COUNT = 7

# What is known of the gap before a unit: a word must end there, may not end there, whitespace, a line end.
CUT, GLUE, GAP, BREAK = 1, 2, 4, 8
# The unit is always a whole word, even at a sentence's end, where LTP 3 allows a last label of B or I.
WHOLE = 16

# For `str.translate`: each visible ASCII character's full-width form.
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}

# Characters that fold by their neighbours: (character, what it folds to, those before it, those after it).
# A later line wins.
_BY_CONTEXT = (
    ("著", "著", "显顯名专專巨编編土卓论論译譯原昭所合拙遗遺执執", "名作称稱述者录錄"),
    ("著", "着", "接隨随味", ""),
    ("乾", "乾", "萧蕭", "隆坤陵清"),
    ("藉", "藉", "狼慰蕴蘊枕", ""),
    ("瞭", "瞭", "", "望哨"),
    ("覆", "复", "反答回批", ""),
    ("覆", "覆", "", "盖蓋"),
)
_AMBIGUOUS = 1 << 31


@cache
def _data() -> dict[str, Any]:
    return dict(json.loads(Path(__file__).with_name("characters.json").read_bytes()))


def ltp3_types() -> list[str]:
    """LTP 3's letters, digits and punctuation, which follow no Unicode property."""
    return list(_data()["ltp3_types"])


@cache
def classes() -> Array:
    """The class of every code point, once folded."""
    table = np.zeros(0x110000, np.uint8)
    for name, runs in _data()["classes"].items():
        value = _CLASS_NAMES.split().index(name)
        for run in runs.split():
            start, end = run.split("-")
            table[int(start, 16) : int(end, 16)] = value
    return table


@cache
def fold_tables() -> tuple[Array, Array]:
    sources = to_codes(_data()["fold_from"])
    table = np.arange(sources.max() + 1, dtype=np.uint32)
    table[sources] = to_codes(_data()["fold_to"])
    table[[ord(rule[0]) for rule in _BY_CONTEXT]] |= _AMBIGUOUS
    pairs = [
        (*pair, character, result)
        for character, result, before, after in _BY_CONTEXT
        for pair in (*(other + character for other in before), *(character + other for other in after))
    ]
    return table, np.array([[ord(character) for character in pair] for pair in pairs], np.uint32)


def fold(texts: Spans) -> Array:
    """The code points that a model reads: simplified script, and one width for each character.

    Folding is one to one, so offsets stay true.
    """
    return runnable(fold_kernel, len(texts.codes))(*texts, *fold_tables())


@helper
def is_among(code: int, characters: tuple[int, ...]) -> bool:
    found = False
    for character in characters:
        found |= code == character
    return found


def ords(characters: str) -> tuple[int, ...]:
    """A set of characters in the form that kernels can take as a constant."""
    return tuple(map(ord, characters))


@kernel
def fold_kernel(codes: Array, starts: Array, ends: Array, table: Array, contexts: Array) -> Array:
    folded = np.zeros(len(codes), np.uint32)
    for text in range(len(starts)):
        for position in range(starts[text], ends[text]):
            code = codes[position]
            simple = table[code] if code < len(table) else code
            folded[position] = simple & ~_AMBIGUOUS
            if simple & _AMBIGUOUS:
                for pair in range(len(contexts)):
                    first = position - (contexts[pair, 0] != code)
                    if contexts[pair, 2] == code and starts[text] <= first < ends[text] - 1:  # noqa: SIM102
                        if codes[first] == contexts[pair, 0] and codes[first + 1] == contexts[pair, 1]:
                            folded[position] = contexts[pair, 3]
    return folded
