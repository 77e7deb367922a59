"""A set of words as a hash table that also knows their prefixes, so that matching can stop early."""

import numpy as np

from ltptorch.native.hash_table import build, extend
from ltptorch.native.jit import Array, kernel
from ltptorch.text.spans import Spans

# The low bit of a slot's value says that a longer entry begins so. The other bits hold the entry's own value.
CONTINUES = 1


def prefix_table(entries: Spans, values: Array) -> Array:
    """The table of ``entries`` with their positive ``values``. A repeated entry gets the OR of its values."""
    return build(*prefixes(entries, values)[:2])


def prefixes(entries: Spans, values: Array) -> Array:
    """``[4, prefixes]``: each one's hash, its slot's value, its length, and the position of its last character."""
    return _prefixes(*entries, values.astype(np.int64))


@kernel
def _prefixes(codes: Array, starts: Array, ends: Array, values: Array) -> Array:
    found = np.empty((4, len(codes)), np.int64)
    count = 0
    for entry in range(len(starts)):
        key, shared = 0, entry > 0
        for position in range(starts[entry], ends[entry]):
            key = extend(key, codes[position])
            # Word lists are mostly sorted, and what the entry before has marked needs no second slot.
            twin = starts[entry - 1] + position - starts[entry]
            shared = shared and twin + 1 < ends[entry - 1] and codes[twin] == codes[position]
            if position + 1 == ends[entry] or not shared:
                found[0, count], found[1, count] = key, values[entry] << 1 if position + 1 == ends[entry] else CONTINUES
                found[2, count], found[3, count] = position + 1 - starts[entry], position
                count += 1
    return found[:, :count]
