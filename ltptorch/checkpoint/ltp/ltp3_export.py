"""Writing LTP 3.4's model files."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import torch

from ltptorch.checkpoint.ltp.ltp3 import SIGNATURES, ltp_action_rows, value_hashes
from ltptorch.checkpoint.ltp.ltp3_binary import Writer
from ltptorch.checkpoint.ltp.model_file import FILE_NAMES
from ltptorch.errors import LtpTorchError
from ltptorch.features.keys import find_rows, make_keys
from ltptorch.features.templates import LTP3
from ltptorch.files.atomic import filling
from ltptorch.models.chain.chain_stage import ChainStage
from ltptorch.models.chain.hashed_features import HashedFeatures
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, NIL, OPTIONS, ROOT, ltp_slots
from ltptorch.models.parser.parser import Parser
from ltptorch.models.stage import Stage
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download
from ltptorch.text.spans import Spans, ranges

# LTP parses several times faster with precomputed hidden-layer products. This many for each feature group take about 40
# MB.
_ENTRIES_SAVED = 300


def export(stages: Mapping[str, Stage], folder: Path, saved_pairs: Array | None = None) -> None:
    """Write a file for each stage, or none if any fails.

    ``saved_pairs`` chooses which of the parser's products to precompute, each as ``embedding * slots + slot``.
    """
    if faults := [f"{task}: {fault}" for task, stage in stages.items() if (fault := _inexpressible(stage))]:
        raise LtpTorchError(
            "\n".join(
                [
                    "LTP 3.4 cannot express this model.",
                    *faults,
                    "Train one that it can with `ltptorch train --features ltp`, from nothing or --from LTP 3's files.",
                ]
            )
        )
    # No file takes its place until all are written.
    with filling(folder) as create, ExitStack() as files:
        for task, stage in stages.items():
            file = files.enter_context(create(FILE_NAMES[task]))
            try:
                if isinstance(stage, Parser):
                    _write_parser(stage, Writer(file), saved_pairs)
                elif isinstance(stage, ChainStage) and isinstance(stage.scorer, HashedFeatures):
                    _write_chain(stage, stage.scorer, Writer(file))
            except ValueError as error:
                raise LtpTorchError(f"{task}: {error}. Rename it with --map and train again.") from None
            file.flush()


def is_exportable(stage: Stage) -> bool:
    """Such a stage keeps its words and features as strings. All others hold only their hashes."""
    return _inexpressible(stage) is None


def _inexpressible(stage: Stage) -> str | None:
    if isinstance(stage, Parser):
        fault = "it reads unknown words by their last character, and words in digits or letters whole"
        return None if stage.is_ltp else fault
    if not (isinstance(stage, ChainStage) and isinstance(stage.scorer, HashedFeatures)) or stage.scorer.settings.arch:
        return f"it is a model of another kind, {stage.summary()[0]} ({stage.summary()[1]})"
    if getattr(stage.settings, "over", None) == "units":
        return "it labels characters and so finds names inside words, where LTP 3 labels whole words"
    if extra := [template for template in stage.scorer.settings.templates if template not in LTP3[stage.task]]:
        return f"it has {len(extra)} templates that LTP 3 lacks, such as {', '.join(extra[-3:])}"
    return None


def _write_chain(stage: ChainStage, scorer: HashedFeatures, file: Writer) -> None:
    file.text(SIGNATURES[stage.task], 128)
    file.alphabet([label.lower() for label in stage.labels] if stage.task == "seg" else stage.labels)
    file.text("featurespace", 16)
    file.array([len(scorer.keys), len(scorer.templates.tables)], "<u4")
    packed = download(scorer.strings)
    features, ends = Spans.unpack(packed), np.flatnonzero(packed == 0) + 1
    starts = np.append(0, ends[:-1])
    for number, name in enumerate(scorer.templates.tables):
        hashes, chosen = value_hashes(features, f"{name}=")
        rows = find_rows(scorer.keys.cpu(), make_keys(number, torch.from_numpy(hashes))).numpy()
        kept = np.sort(np.unique(rows, return_index=True)[1])
        kept = kept[rows[kept] >= 0]
        file.string_map(packed[ranges(starts[chosen[kept]], ends[chosen[kept]])], rows[kept])
    file.text("param-avg", 16)
    file.array([scorer.weight.numel() + stage.transitions.numel()], "<u4")
    for weights in (scorer.weight, stage.transitions):
        file.array(download(weights.double()) * scorer.settings.scale, "<f8")
    file.array([1], "<u4")
    if stage.task == "seg":
        words = download(scorer.lexicon_strings)
        file.string_map(words, np.ones(np.count_nonzero(words == 0)), "u1")


def _write_parser(stage: Parser, file: Writer, pairs: Array | None) -> None:
    settings, order = stage.settings, np.concatenate(ltp_slots(stage.settings.options)).astype(np.int64)
    embeddings, hidden, bias, output, stale_rows = (
        download(each.double()) for each in (*stage.parameters(), stage.stale_rows)
    )
    if pairs is None:
        groups, objects = stage.wiring.groups, stage.wiring.objects
        sizes = np.minimum(np.diff(groups[:, 3], append=stage.wiring.entry_count), _ENTRIES_SAVED)
        pairs = np.concatenate(
            [
                (objects[first : first + size, :count] * len(order) + slot + np.arange(count)).ravel()
                for (slot, count, first, _), size in zip(groups, sizes)
            ]
        )
    stale_keys = download(stage.stale_keys)
    pairs = np.union1d(pairs, stale_keys)
    items, slots = np.divmod(pairs, len(order))
    saved = np.empty((len(pairs), len(bias)))
    for slot, weight in enumerate(hidden):
        saved[slots == slot] = embeddings[items[slots == slot]] @ weight
    saved[np.searchsorted(pairs, stale_keys)] = stale_rows

    file.text(SIGNATURES["dep"], 128)
    file.text(settings.root, 128)
    file.array([name in settings.options for name in OPTIONS], "u1")
    for matrix in (
        hidden[np.argsort(order)].reshape(-1, len(bias)),
        output[np.argsort(ltp_action_rows(len(stage.labels)))].T,
        embeddings,
    ):
        file.matrix(matrix)
    file.array([len(bias)], "<u8")
    file.array(bias, "<f8")
    file.matrix(saved)
    for names in (stage.vocabulary, settings.tags, [*stage.labels, NIL, ROOT]):
        file.alphabet(names)
    file.pairs(items * len(order) + order[slots], np.arange(len(pairs)))
    if "cluster" in settings.options:
        for name in CLUSTER_BLOCKS:
            file.alphabet(getattr(settings, name))
        for clusters in download(stage.clusters).T:
            file.pairs(np.arange(len(clusters)), clusters)
