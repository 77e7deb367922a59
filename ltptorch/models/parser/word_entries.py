"""The parser's look-up of words, for the CPU."""

import numpy as np

from ltptorch.models.parser.layout import UNKNOWN
from ltptorch.native import hash_table
from ltptorch.native.hash_table import find
from ltptorch.native.jit import Array, kernel

UNKNOWN_HASH = hash_table.hash_string(UNKNOWN)[0]


@kernel
def look_up_words(values: Array, places: Array, slots: Array, unknown: int, as_unknown: bool) -> Array:
    entries = np.empty(len(places), np.int32)
    for word in range(len(places)):
        place = places[word]
        entry = 0 if as_unknown else find(slots, 0, len(slots), values[0, 0, place])
        if entry == 0:
            entry = find(slots, 0, len(slots), UNKNOWN_HASH * values[1, 1, place] + values[1, 0, place])
        entries[word] = entry if entry else unknown
    return entries
