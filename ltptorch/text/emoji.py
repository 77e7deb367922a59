"""Which tokens are emoji. The training corpora do not cover them, so decoding constrains their labels."""

import numpy as np

from ltptorch.native.first_use import runnable
from ltptorch.native.jit import Array, kernel
from ltptorch.text.characters import MARK, PICTURE, REGIONAL, classes
from ltptorch.text.tokens import Tokens

# Below this lie ©, ® and ™, which names do hold.
_FIRST_EMOJI, _KEYCAP = 0x2190, 0x20E3


def emoji_among(tokens: Tokens) -> Array:
    """1 for each emoji and 0 for each other token, or an empty array if there is no emoji."""
    return runnable(_emoji_among, len(tokens.starts))(tokens.codes, tokens.starts, tokens.ends, classes())


@kernel
def _emoji_among(codes: Array, starts: Array, ends: Array, table: Array) -> Array:
    flags, count = np.zeros(len(starts), np.int32), 0
    for token in range(len(starts)):
        if starts[token] < ends[token]:
            first, last = codes[starts[token]], codes[ends[token] - 1]
            if last == _KEYCAP or (
                first >= _FIRST_EMOJI and PICTURE <= table[first] <= REGIONAL and MARK <= table[last] <= REGIONAL
            ):
                flags[token], count = 1, len(starts)
    return flags[:count]
