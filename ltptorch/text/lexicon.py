"""A set of words as a hash table that also knows their prefixes, so that matching can stop early."""

import numpy as np

from ltptorch.native.jit import Array, kernel
from ltptorch.native.table import build, extend
from ltptorch.text.spans import Spans

# The low bit of a slot's value says that a longer entry begins so. The other bits hold the entry's own value.
CONTINUES = 1


def prefix_table(entries: Spans, values: Array) -> Array:
    """The table of ``entries`` with their positive ``values``. A repeated entry gets the OR of its values."""
    return build(*_prefixes(*entries, values.astype(np.int64)))


@kernel
def _prefixes(codes: Array, starts: Array, ends: Array, values: Array) -> tuple[Array, Array]:
    keys, marks = np.empty(len(codes), np.int64), np.empty(len(codes), np.int64)
    count = 0
    for entry in range(len(starts)):
        key, shared = 0, entry > 0
        for position in range(starts[entry], ends[entry]):
            key = extend(key, codes[position])
            # Word lists are mostly sorted, and what the entry before has marked needs no second slot.
            twin = starts[entry - 1] + position - starts[entry]
            shared = shared and twin + 1 < ends[entry - 1] and codes[twin] == codes[position]
            if position + 1 == ends[entry] or not shared:
                keys[count], marks[count] = key, values[entry] << 1 if position + 1 == ends[entry] else CONTINUES
                count += 1
    return keys[:count], marks[:count]
