"""Columns that classify a token by its first character."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ltptorch.native.jit import Array
from ltptorch.text import characters
from ltptorch.text.characters import ADDRESS, INITIAL, KIND_COUNT, LATIN
from ltptorch.text.spans import to_codes

# A table has a class for each code point below this, then one for each kind of unit, which wins unless it is 0.
CODE_LIMIT = 0x30000

_LTP4_RANGES = (
    "30-39 ff10-ff19",
    "41-5a 61-7a ff21-ff3a ff41-ff5a",
    "3040-3096",
    "30a0-30fa 30fc-30ff ff66-ff9f",
    "3400-4dbf 4e00-9fff f900-faff 20000-2a6df 2a700-2ceaf 2f800-2fa1f",
)
_OUR_EXTRAS = ("〇○零一二三四五六七八九十两百千万亿", "年月日时分秒")
# The column `type` has those two classes, and from here on the classes of `text.characters`.
FIRST_GENERAL_TYPE = len(_OUR_EXTRAS) + 1


def listed_classes(members: Sequence[str]) -> Array:
    """Class 1 for the characters of the first string, 2 for the second, and so on; 0 for all others."""
    table = np.zeros(CODE_LIMIT + KIND_COUNT, np.uint8)
    for number, listed in enumerate(members, 1):
        codes = to_codes(listed)
        table[codes[codes < CODE_LIMIT]] = number
    return table


@cache
def built_in_classes(name: str) -> Array:
    if name == "ltp3_type":
        table = listed_classes(characters.ltp3_types())
        table[CODE_LIMIT + np.array([INITIAL, LATIN, ADDRESS])] = 4, 4, 5
    elif name == "ltp4_type":
        table = listed_classes([])
        table[:CODE_LIMIT] = 6
        for number, runs in enumerate(_LTP4_RANGES, 1):
            for first, last in (run.split("-") for run in runs.split()):
                table[int(first, 16) : int(last, 16) + 1] = number
    elif name == "type":
        table = listed_classes(list(_OUR_EXTRAS))
        general = table[:CODE_LIMIT] == 0
        table[:CODE_LIMIT][general] = characters.classes()[:CODE_LIMIT][general] + FIRST_GENERAL_TYPE
    else:
        raise ValueError(f"a template reads the column {name!r}, which does not exist")
    return table
