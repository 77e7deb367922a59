"""Reading LTP 3.3.1 to 3.4's model files."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from ltptorch.checkpoint.ltp.ltp3_binary import Reader
from ltptorch.checkpoint.ltp.model_file import Bytes, check_finite, scale_of, sorted_features
from ltptorch.features.keys import TemplateSet
from ltptorch.features.templates import LTP3, LTP4
from ltptorch.models.chain.stages import HashedChain, hashed_chain
from ltptorch.models.chain.words import BOUNDARY_LABELS
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, NIL, OPTIONS, ROOT, SPECIALS, ParserSettings, ltp_slots
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.text.spans import Spans, pack

SIGNATURES = {"seg": "otcws", "pos": "otpos", "ner": "otner", "dep": "nnparser"}

_DUMPS = {"param-avg": 1, "param-details": 2, "param-nonavg": 1}
_TOO_OLD = "which LTP 3.4 cannot read either"


class Dump(NamedTuple):
    """A linear model as its file has it. The weights have a row for each feature, then one for each previous label."""

    task: str
    labels: list[str]
    keys: Array
    rows: Array
    strings: Array
    raw: Array
    summed: Array
    time: int
    lexicon: Array


def task_of(head: Bytes) -> str:
    signature = bytes(head[:16]).partition(b"\0")[0].decode("latin-1")
    if signature in ("lgdpj", "otcws-full", "otcws-minimal"):
        model = "graph-based parser" if signature == "lgdpj" else "segmenter"
        raise ValueError(f"this is a {model} in an older layout, from before LTP 3.3, {_TOO_OLD}")
    for task, known in SIGNATURES.items():
        if signature == known:
            if task != "dep" and head[16:20] in (b"\x1c\0\0\0", b"\x20\0\0\0"):
                raise ValueError(f"this model has an older layout, from before LTP 3.3, {_TOO_OLD}")
            return task
    raise ValueError(f"this is not a model file of LTP 3 or LTP 4 (it begins with {bytes(head[:12])!r})")


def read(data: Bytes) -> Stage:
    if task_of(data) == "dep":
        return _read_parser(Reader(data))
    dump = read_dump(data)
    transitions = dump.summed[-len(dump.labels) :]
    return chain_of(dump, dump.keys, dump.summed[dump.rows], transitions.copy())


def chain_of(dump: Dump, keys: Array, weight: Array, transitions: Array) -> HashedChain:
    scale = scale_of(weight)
    check_finite(transitions)
    weight /= scale
    values = np.ones(np.count_nonzero(dump.lexicon == 0), np.uint8)
    arrays = {"keys": keys, "weight": weight, "transitions": transitions / scale, "strings": dump.strings}
    return imported_chain(dump.task, "ltp3", dump.labels, scale, lexicon=dump.lexicon, lexicon_values=values, **arrays)


def imported_chain(task: str, dialect: str, labels: Sequence[str], scale: float, **arrays: Array) -> HashedChain:
    templates = (LTP3 if dialect == "ltp3" else LTP4)[task]
    return hashed_chain(task, arrays, dialect=dialect, labels=labels, templates=templates, scale=scale)


def read_dump(data: Bytes) -> Dump:
    task, file = task_of(data), Reader(data)
    file.text(128, "the signature")
    labels = file.alphabet("the table of labels")
    if file.text(16, "the marker") != "featurespace":
        raise ValueError("the file is damaged: the features do not follow the labels")
    feature_count, table_count = file.numbers("<u4", 2, "the number of features")
    tables = TemplateSet(LTP3[task], "").tables
    if table_count == 0:
        raise ValueError(f"this model has the older layout of LTP 3.3.0, {_TOO_OLD}")
    if table_count != len(tables) or not labels or (task == "seg" and len(labels) != len(BOUNDARY_LABELS)):
        raise ValueError(
            f"it has {table_count} tables of features and {len(labels)} labels, "
            f"where this task has {len(tables)} tables"
        )
    maps = [file.string_map(f"the table of template {name}") for name in tables]
    kind = file.text(16, "the kind of dump")
    (size,) = file.numbers("<u4", 1, "the number of weights")
    if kind not in _DUMPS or size != (feature_count + len(labels)) * len(labels):
        raise ValueError(
            "the file is damaged: "
            f"a dump {kind!r} of {size:,} weights does not fit {feature_count:,} features and {len(labels)} labels"
        )
    weights = [file.array("<f8", size, "the weights").reshape(-1, len(labels)) for _ in range(_DUMPS[kind])]
    (time,) = [0] if kind == "param-nonavg" else file.numbers("<u4", 1, "the number of steps")
    lexicon = file.string_map("the lexicon", "u1").packed if task == "seg" else np.zeros(0, np.uint8)
    file.finish()

    found = []
    for number, (name, (packed, rows)) in enumerate(zip(tables, maps)):
        if ((rows < 0) | (rows >= feature_count)).any():
            raise ValueError(
                f"the file is damaged: a feature of template {name} has no row among the {feature_count:,}"
            )
        hashes, usable = value_hashes(Spans.unpack(packed), f"{name}=")
        found.append((np.full(len(hashes), number), hashes, rows[usable]))
    keys, rows = sorted_features(*map(np.concatenate, zip(*found)))
    strings = np.concatenate([each.packed for each in maps])
    return Dump(
        task,
        list(BOUNDARY_LABELS) if task == "seg" else labels,
        keys,
        rows,
        strings,
        weights[0],
        weights[-1],
        time,
        lexicon.copy(),
    )


def value_hashes(features: Spans, prefix: str) -> tuple[Array, Array]:
    """The hashes of what follows ``prefix`` in the features that begin with it, and which features those are."""
    usable = np.flatnonzero(features.ends - features.starts >= len(prefix))
    for offset, character in enumerate(prefix):
        usable = usable[features.codes[features.starts[usable] + offset] == ord(character)]
    return Spans(features.codes, features.starts[usable] + len(prefix), features.ends[usable]).hashes()[0], usable


def ltp_action_rows(relations: int) -> Array:
    """LTP's row of the output weights for each of our actions."""
    return np.append(0, 1 + np.arange(2 * relations).reshape(2, relations).T)


def _read_parser(file: Reader) -> Parser:
    file.text(128, "the signature")
    root = file.text(128, "the root relation")
    switches = file.numbers("u1", 3, "the options")
    hidden_weight, output_weight, embeddings = (file.matrix(f"the matrix {name}") for name in ("W1", "W2", "E"))
    bias = file.array("<f8", file.numbers("<u8", 1, "the bias")[0], "the bias")
    saved = file.matrix("the saved table")
    words, tags, relations = (file.alphabet(f"the table of {name}") for name in ("words", "tags", "relations"))
    index = file.pairs("the index of the saved table")
    options = [name for name, switch in zip(OPTIONS, switches) if switch]
    settings: dict[str, Any] = {
        "dialect": "ltp3",
        "labels": relations[:-2],
        "root": root,
        "tags": tags,
        "options": options,
    }
    clusters = np.zeros((len(words), 3), np.int32)
    if "cluster" in options:
        settings |= {name: file.alphabet(f"the table {name}") for name in CLUSTER_BLOCKS}
    members = [file.pairs(f"the words of {name}") for name in CLUSTER_BLOCKS if name in settings]
    file.finish()

    named = [words, tags, *(settings[name] for name in CLUSTER_BLOCKS if name in settings)]
    if (
        max(switches) > 1
        or relations[-2:] != [NIL, ROOT]
        or root not in relations[:-2]
        or not all(set(SPECIALS) <= set(each) for each in named)
    ):
        raise ValueError("the file is damaged: its options, its root relation or its special symbols are wrong")
    for column, (name, pairs) in enumerate(zip(CLUSTER_BLOCKS, members)):
        listed = pairs[(pairs[:, 0] >= 0) & (pairs[:, 0] < len(words))]
        clusters[listed[:, 0], column] = listed[:, 1]
        for special in (NIL, ROOT):
            clusters[words.index(special), column] = settings[name].index(special)
    order = np.concatenate(ltp_slots(options)).astype(np.int64)
    hidden, width = len(bias), embeddings.shape[1]
    if (
        hidden_weight.shape != (len(order) * width, hidden)
        or output_weight.shape != (hidden, 2 * len(relations) - 3)
        or (len(saved) and saved.shape[1] != hidden)
    ):
        raise ValueError(
            f"the file is damaged: its matrices do not fit {len(order)} features, "
            f"{hidden} hidden units and {len(relations) - 2} relations"
        )
    if ((index < 0) | (index >= [len(embeddings) * len(order), len(saved)])).any() or len(np.unique(index[:, 0])) < len(
        index
    ):
        raise ValueError("the file is damaged: the index of its saved table points outside the model")
    arrays = {
        "embeddings": embeddings.copy(),
        "hidden_weight": hidden_weight.reshape(len(order), width, hidden)[order],
        "hidden_bias": bias.copy(),
        "output_weight": output_weight.T[ltp_action_rows(len(relations) - 2)],
    }
    for array in arrays.values():
        check_finite(array)
    items, slots = np.divmod(index[:, 0], len(order))
    arrays |= _stale_part(arrays, items, np.argsort(order)[slots], saved.reshape(-1, max(hidden, 1)), index[:, 1])
    arrays |= {"words": pack(words), "clusters": clusters}
    return Parser(
        ParserSettings.from_json(settings),
        {name: torch.from_numpy(np.ascontiguousarray(array)) for name, array in arrays.items()},
    )


def _stale_part(arrays: dict[str, Array], items: Array, slots: Array, saved: Array, columns: Array) -> dict[str, Array]:
    """The entries of LTP's precomputed hidden-layer table that differ from ``embedding @ weight``.

    The others can be recomputed, and are dropped.
    """
    stale = np.zeros(len(items), bool)
    for slot, weight in enumerate(arrays["hidden_weight"]):
        chosen = np.flatnonzero(slots == slot)
        theirs, ours = saved[columns[chosen]], arrays["embeddings"][items[chosen]] @ weight
        check_finite(theirs)
        stale[chosen] = np.abs(theirs - ours).max(1, initial=0) > 1e-12 * np.abs(ours).max(1, initial=0)
    keys = (items * len(arrays["hidden_weight"]) + slots)[stale]
    order = np.argsort(keys)
    return {"stale_keys": keys[order], "stale_rows": saved[columns[stale][order]]}
