"""LTP's three kinds of lexicon, and its pair of segmenters, on our own stages."""

import codecs
import os
import re
import warnings
from pathlib import Path

import numpy as np

from ltptorch.checkpoint.ltp import ltp3
from ltptorch.checkpoint.ltp.model_file import naming, read_bytes
from ltptorch.files.lines import LineReader
from ltptorch.models.chain.stages import HashedChain
from ltptorch.native.hash_table import extend, find
from ltptorch.native.jit import Array, kernel
from ltptorch.text.lexicon import CONTINUES, prefix_table
from ltptorch.text.ltp_units import ltp3_units, without_blanks
from ltptorch.text.spans import Spans
from ltptorch.text.tokens import Tokens

_LONGEST_FORCED = 6


def lexicon_rows(path: str | os.PathLike[str] | None, for_ltp3: bool) -> list[list[str]]:
    """Each line's columns. As in pyltp, a file that is not there is passed over with a warning."""
    if not path:
        return []
    if not Path(path).exists():
        warnings.warn(f"{path}: there is no such lexicon, so none is used.", stacklevel=4)
        return []
    rows = [re.findall(r"[^ \t]+", line.partition("\0")[0]) for _, line in LineReader(path).numbered()]
    if for_ltp3 and rows:
        with Path(path).open("rb") as file:
            if file.read(3) == codecs.BOM_UTF8:
                warnings.warn(
                    f"{path}: as in pyltp, its byte order mark spoils the first entry. Save it without one.",
                    stacklevel=4,
                )
                del rows[0]
    return list(filter(None, rows))


class ForcedWords:
    """LTP's forced lexicon, applied after decoding. Of overlapping matches the longest wins, then the rightmost."""

    def __init__(self, words: list[str]) -> None:
        self._slots = prefix_table(Spans.of(words), np.ones(len(words)))

    def impose(self, texts: Spans, words: Tokens) -> list[str]:
        units = ltp3_units(texts)[0]
        starts, ends = _impose(units.codes, units.starts, units.ends, words.starts, self._slots)
        return without_blanks(Tokens(units.codes, starts, ends, units.bounds)).spans.strings()


@kernel
def _impose(codes: Array, starts: Array, ends: Array, word_starts: Array, slots: Array) -> tuple[Array, Array]:
    opens, keys, word = np.ones(len(starts) + 1, np.bool_), np.zeros(len(starts), np.int64), 0
    for unit in range(len(starts)):
        opens[unit] = word < len(word_starts) and word_starts[word] == starts[unit]
        word += opens[unit]
    for length in range(1, _LONGEST_FORCED + 1):
        for first in range(len(starts) - length + 1):
            for position in range(starts[first + length - 1], ends[first + length - 1]):
                keys[first] = extend(keys[first], codes[position])
            if find(slots, 0, len(slots), keys[first]) > CONTINUES:
                for unit in range(first, first + length + 1):
                    opens[unit] = unit == first or unit == first + length
    edges = np.flatnonzero(opens)
    return starts[edges[:-1]], ends[edges[1:] - 1]


def combined_segmenter(first: Path, second: Path) -> HashedChain:
    """Merge LTP's base and customized segmenters into one chain with the sum of their scores.

    Both are averaged perceptrons. The second's summed weights are first advanced to the first's step count.
    """
    dumps = []
    for path in (first, second):
        with naming(path):
            if ltp3.task_of(data := read_bytes(path)) != "seg":
                raise ValueError("this is not a segmenter")
            dumps.append(ltp3.read_dump(data))
    one, other = dumps
    forward = other.summed + other.raw * float((one.time - other.time) % (1 << 32))
    keys = np.union1d(one.keys, other.keys)
    weight = np.zeros((len(keys), len(one.labels)))
    weight[np.searchsorted(keys, other.keys)] = forward[other.rows]
    weight[np.searchsorted(keys, one.keys)] += one.summed[one.rows]
    merged = one._replace(lexicon=np.append(one.lexicon, other.lexicon), strings=np.append(one.strings, other.strings))
    with naming(first):
        return ltp3.chain_of(merged, keys, weight, forward[-len(one.labels) :] + one.summed[-len(one.labels) :])
