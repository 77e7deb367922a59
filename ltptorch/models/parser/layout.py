"""Which embeddings and which slots of the hidden layer each of the parser's entries stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ltptorch.decode.transitions.arc_state import BINS, FEATURE_POSITIONS, STACK_AND_BUFFER
from ltptorch.decode.transitions.network import Roots, Wiring
from ltptorch.models.settings import Settings
from ltptorch.native.hash_table import hash_string
from ltptorch.native.jit import Array
from ltptorch.text.spans import offsets_of

UNKNOWN, NIL, ROOT = SPECIALS = ("$unk", "$nil", "$root")
OPTIONS = ("distance", "valency", "cluster")
CLUSTER_BLOCKS = ("cluster4", "cluster6", "cluster")
_S0, _N0 = 0, 3


@dataclass(frozen=True, kw_only=True)
class ParserSettings(Settings):
    """``labels`` are the relations."""

    dialect: str
    root: str
    """The root's relation."""
    tags: tuple[str, ...]
    options: tuple[str, ...]
    """Those of LTP's optional ``OPTIONS`` that it reads."""
    labelled: bool = True
    spelled_clusters: bool = False
    """Whether the three cluster slots hold a word's first character, length and last character."""
    cluster4: tuple[str | int, ...] = ()
    """This and the next two list their clusters as ``cluster_name`` gives them."""
    cluster6: tuple[str | int, ...] = ()
    cluster: tuple[str | int, ...] = ()


def alphabets(settings: ParserSettings, words: Sequence[int]) -> dict[str, Sequence[str | int]]:
    """The names of the embeddings, block by block in LTP's order. A block whose option is off is empty."""
    bins = [*map(str, range(BINS)), NIL]
    return {
        "word": words,
        "tag": settings.tags,
        "relation": [*settings.labels, NIL, ROOT],
        **{name: bins if name in settings.options else [] for name in ("distance", "valency")},
        **{name: getattr(settings, name) if "cluster" in settings.options else [] for name in CLUSTER_BLOCKS},
    }


def ltp_slots(options: Sequence[str]) -> list[list[int]]:
    """For each group of entries, the numbers that LTP gives to its slots. Ours run through the groups in order."""
    numbers = iter(range(100))
    words, tags = [], []
    for place in range(FEATURE_POSITIONS):
        words.append([next(numbers)])
        tags.append([next(numbers) for _ in range(1 if place < STACK_AND_BUFFER else 2)])
    counts = [
        [next(numbers) for _ in range(size * (name in options))]
        for name, size in (("distance", 1), ("valency", 2), ("valency", 2))
    ]
    if "cluster" in options:
        for place in range(FEATURE_POSITIONS):
            words[place] += [next(numbers) for _ in range(3 if place in (_S0, _N0) else 1)]
    return words + tags + counts


def wire(settings: ParserSettings, words: Sequence[int], clusters: Array) -> Wiring:
    """``words`` are hashes, and ``clusters`` is ``[words, 3]``: each word's id in the ``CLUSTER_BLOCKS``.

    A word's entry is 1 + its id. A tag's is 2 + its id, after the entry of LTP's unknown tag, id -1.
    """
    blocks = alphabets(settings, words)
    start = dict(zip(blocks, offsets_of([len(names) for names in blocks.values()]).tolist()))
    relations, tags = len(settings.labels), len(settings.tags)

    nil, root = (words.index(hash_string(symbol)[0]) for symbol in (NIL, ROOT))
    word_ids = np.array([nil, *range(len(words))])
    word_objects = [
        word_ids,
        *(start[name] + clusters[word_ids, CLUSTER_BLOCKS.index(name)] for name in ("cluster", "cluster4", "cluster6")),
    ]
    tag_objects = start["tag"] + np.array([settings.tags.index(NIL), *range(-1, tags)])
    attached = [
        np.append(tag_objects[0], np.repeat(tag_objects[1:], relations)),
        start["relation"] + np.append(relations, np.tile(np.arange(relations), tags + 1)),
    ]
    distances = [start["distance"] + np.append(BINS, np.arange(BINS))]
    valencies = [start["valency"] + np.append(BINS, side) for side in np.divmod(np.arange(BINS * BINS), BINS)]

    tables = [
        np.stack([*columns, *[columns[0]] * (4 - len(columns))], 1)
        for columns in (word_objects, [tag_objects], attached, distances, valencies)
    ]
    table_of_group = np.repeat(
        np.arange(5), [FEATURE_POSITIONS, STACK_AND_BUFFER, FEATURE_POSITIONS - STACK_AND_BUFFER, 1, 2]
    )
    sizes = np.array([len(table) for table in tables])
    slots = [len(group) for group in ltp_slots(settings.options)]
    numbers = offsets_of(sizes[table_of_group])
    groups = np.stack([offsets_of(slots)[:-1], slots, offsets_of(sizes)[table_of_group], numbers[:-1]], 1)
    roots = Roots(1 + root, 2 + settings.tags.index(ROOT), settings.labels.index(settings.root))
    return Wiring(groups, np.concatenate(tables), int(numbers[-1]), roots)
