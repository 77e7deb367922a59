"""The parser's words. They are held by hash, so that a model that is shared does not list its corpus's words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from torch import Tensor

from ltptorch.models.parser.layout import CLUSTER_BLOCKS, SPECIALS, UNKNOWN, ParserSettings
from ltptorch.native.hash_table import BASE, find, hash_string
from ltptorch.native.jit import Array, kernel
from ltptorch.native.transfer import download, upload
from ltptorch.text.spans import Spans

UNKNOWN_HASH = hash_string(UNKNOWN)[0]


def hashes_of(words: Sequence[str]) -> Array:
    """In plain Python, since loading a model should compile nothing."""
    return np.array([hash_string(word)[0] for word in words], np.int64)


def is_whole_word(hashes: Array) -> Array:
    """Whether each is neither a special symbol nor an ending, which is ``$unk`` and one character."""
    last_code = hashes - np.array([UNKNOWN_HASH]) * BASE
    return ~np.isin(hashes, hashes_of(SPECIALS)) & ((last_code < 1) | (last_code > 0x110000))  # type: ignore[no-any-return]


def cluster_name(cluster: str, dialect: str) -> str | int:
    """How the settings list a cluster. LTP's files need the string."""
    return cluster if dialect == "ltp3" or cluster in SPECIALS else hash_string(cluster)[0]


def hashed(settings: ParserSettings, tensors: Mapping[str, Tensor]) -> tuple[ParserSettings, dict[str, Tensor]]:
    """From a parser that lists its ``words`` as strings, as LTP's files and format versions 1 and 2 do."""
    words = tensors["words"]
    clusters: dict[str, Any] = {
        block: tuple(cluster_name(cluster, settings.dialect) for cluster in getattr(settings, block))
        for block in CLUSTER_BLOCKS
    }
    return replace(settings, **clusters), {
        **tensors,
        "word_hashes": upload(hashes_of(Spans.unpack(download(words)).strings()), words.device),
        "words": words if settings.dialect == "ltp3" else words[:0],
    }


@kernel
def look_up_words(values: Array, places: Array, slots: Array, unknown: int, as_unknown: bool) -> Array:
    """From the columns of the words and of their last characters to their entries."""
    entries = np.empty(len(places), np.int32)
    for word in range(len(places)):
        place = places[word]
        entry = 0 if as_unknown else find(slots, 0, len(slots), values[0, 0, place])
        if entry == 0:
            entry = find(slots, 0, len(slots), UNKNOWN_HASH * values[1, 1, place] + values[1, 0, place])
        entries[word] = entry if entry else unknown
    return entries
