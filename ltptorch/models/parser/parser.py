"""Chen and Manning's dependency parser, as LTP 3 has it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.decode.packing import download, upload
from ltptorch.decode.transitions.arc_state import FEATURE_POSITIONS, GROUPS
from ltptorch.decode.transitions.parse import parse
from ltptorch.decode.transitions.parse_cpu import CpuParser, Network, Wiring
from ltptorch.features.columns import NOTHING_GIVEN, ColumnReader
from ltptorch.features.keys import find_rows
from ltptorch.features.templates import DIALECTS
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, UNKNOWN, alphabets, ltp_slots, wire
from ltptorch.models.stage import Stage
from ltptorch.native import hash_table
from ltptorch.native.hash_table import find
from ltptorch.native.jit import Array, kernel
from ltptorch.text.batch import Batch
from ltptorch.text.spans import Spans, offsets_of
from ltptorch.text.tokens import Labels, Tokens

_UNKNOWN_HASH = hash_table.hash_string(UNKNOWN)[0]


class Parser(Stage):
    """Embeddings, a hidden layer that is cubed, and a score for each action of ``decode.arc_state``.

    Settings: ``labels`` (the relations), ``root`` (the root's), ``labelled``, ``tags``, ``options``, the three
    alphabets of clusters, and ``dialect``. A word that is not in ``words`` reads as ``$unk`` and its last character if
    that is there, and else as ``$unk``. ``stale_rows`` are the columns of LTP's saved table that disagree with its
    weights; LTP uses them all the same, and so does ``exact``.
    """

    task = "dep"
    kind = "parser"
    parameter_names = ("embeddings", "hidden_weight", "hidden_bias", "output_weight")
    buffer_names = ("words", "clusters", "stale_keys", "stale_rows")
    embeddings: Tensor
    hidden_weight: Tensor
    hidden_bias: Tensor
    output_weight: Tensor
    words: Tensor
    clusters: Tensor
    stale_keys: Tensor
    stale_rows: Tensor

    @property
    def vocabulary(self) -> list[str]:
        return self.derived("vocabulary", lambda: Spans.unpack(download(self.words)).strings())

    @property
    def wiring(self) -> Wiring:
        return self.derived("wiring", lambda: wire(self.settings, self.vocabulary, download(self.clusters)))

    def check(self) -> None:
        blocks = alphabets(self.settings, self.vocabulary)
        slots, width, hidden = (
            sum(map(len, ltp_slots(self.settings["options"]))),
            self.embeddings.size(1),
            len(self.hidden_bias),
        )
        self.expect_shapes(
            embeddings=(sum(map(len, blocks.values())), width),
            hidden_weight=(slots, width, hidden),
            output_weight=(2 * len(self.labels) + 1, hidden),
            clusters=(len(self.vocabulary), 3),
            stale_rows=(len(self.stale_keys), hidden),
        )
        clusters, limits = download(self.clusters), [max(len(blocks[name]), 1) for name in CLUSTER_BLOCKS]
        if (clusters < 0).any() or (clusters >= limits).any():
            raise ValueError("a word's cluster is not among the clusters")
        if (
            len(self.labels) < 2
            or min(width, hidden) < 1
            or not all(UNKNOWN in blocks[name] for name in ("word", "tag"))
        ):
            raise ValueError(f"it needs two relations, a hidden layer, and {UNKNOWN} among its words and tags")
        wire(self.settings, self.vocabulary, clusters)

    def word_entries(self, words: Tokens, as_unknown: bool = False) -> Array:
        def build() -> tuple[ColumnReader, Array, int]:
            names = ["initial" if self.is_ltp else "form", "last1"]
            hashes = Spans.of(self.vocabulary).hashes()[0]
            slots = hash_table.build(hashes, np.arange(1, len(hashes) + 1))
            return (
                ColumnReader(names, DIALECTS[self.settings["dialect"]], {}),
                slots,
                1 + self.vocabulary.index(UNKNOWN),
            )

        read, slots, unknown = self.derived("word table", build)
        return _look_up(*read.arrays(words, NOTHING_GIVEN), slots, unknown, as_unknown)

    def tag_entries(self, tags: Labels) -> Array:
        return (
            tags.renumbered(
                self.settings["tags"], -1 if self.follows_ltp_quirks else self.settings["tags"].index(UNKNOWN)
            )
            + 2
        )

    def project(self, entries: Sequence[Array], dtype: torch.dtype, stale: bool = False) -> Tensor:
        """What each group's ``entries`` add to the hidden layer: a row each, group after group."""
        groups, objects = self.wiring.groups, self.wiring.objects
        items = [objects[first + chosen, :count] for (_, count, first, _), chosen in zip(groups, entries)]
        flat = upload(np.concatenate([each.ravel() for each in items]), self.device)
        embedded = functional.embedding(flat, self.embeddings).to(dtype).split([each.size for each in items])
        weights = self.hidden_weight.to(dtype).split(groups[:, 1].tolist())
        rows = []
        for (first_slot, count, _, _), chosen, vectors, weight in zip(groups, items, embedded, weights):
            vectors, saved = vectors.view(*chosen.shape, weight.size(1)), 0
            if stale and len(self.stale_keys):
                keys = chosen * len(self.hidden_weight) + first_slot + np.arange(count)
                found = find_rows(self.stale_keys, upload(keys, self.device))
                fresh = (found < 0)[..., None]
                vectors, saved = vectors * fresh, (self.stale_rows[found] * ~fresh).sum(1)  # type: ignore[assignment]
            row = vectors.flatten(1) @ weight.flatten(0, 1)
            rows.append(row + saved if stale else row)
        return torch.cat(rows)

    def forward(self, entries: Array, dropout: float = 0.0, entry_dropout: float = 0.0) -> Tensor:
        """From entries, ``[states, GROUPS]`` on the host, to the scores of actions, ``[states, actions]``.

        Each distinct entry is projected once, which is the hidden cache of a training step.
        """
        firsts, absent = self.wiring.groups[:, 3], entries == 0
        states, groups = np.nonzero(~absent)
        distinct, rows = np.unique(np.append(firsts, entries[states, groups] + firsts[groups]), return_inverse=True)
        edges = np.searchsorted(distinct, firsts)
        chosen = [part - first for part, first in zip(np.split(distinct, edges[1:]), firsts)]
        projected = self.project(chosen, self.embeddings.dtype)
        kept = _dropped(projected.new_ones(len(states)), entry_dropout)
        hidden = _SumOfRows.apply(projected, kept, states, rows[GROUPS:], len(entries))
        # Absent entries are many and have one row a group, so they are added as a dense product.
        absent_rows = projected.index_select(0, upload(edges, self.device))
        hidden = hidden + torch.addmm(self.hidden_bias, upload(absent, self.device, hidden.dtype), absent_rows)
        return _dropped(hidden * hidden * hidden, dropout) @ self.output_weight.T

    def compile_for_cpu(self) -> CpuParser:
        """The present weights, with an empty hidden cache."""
        stale = slice(None if self.follows_ltp_quirks else 0)
        weights = (self.embeddings, self.hidden_weight, self.hidden_bias, self.output_weight)
        network = Network(*map(download, (*weights, self.stale_keys[stale], self.stale_rows[stale])))
        return CpuParser(self.wiring, network, self.host_dtype)

    def annotate(self, batch: Batch) -> None:
        assert batch.words is not None and batch.tags is not None
        words, tags = batch.words if self.follows_ltp_quirks else batch.folded_words(), self.tag_entries(batch.tags)

        def run(first: int, last: int) -> Any:
            part = words.sentences(first, last)
            parsed = self._parse(self.word_entries(part), tags[words.bounds[first] : words.bounds[last]], part.bounds)
            return np.stack(parsed) if self.engine == "numba" else parsed

        if self.takes_at_once(len(tags)):
            batch.heads, relations = self._parse(self.word_entries(words), tags, words.bounds)
        else:
            batch.heads, relations = self.in_pieces(words.bounds, run)
        batch.relations = Labels(relations, self.labels) if self.settings.get("labelled", True) else None

    def _parse(self, words: Array, tags: Array, bounds: Array) -> Any:
        if self.engine == "numba":
            return self.derived("decoder", self.compile_for_cpu)(words, tags, bounds)[:2]
        return self._in_lock_step(words, tags, bounds)

    def _in_lock_step(self, words: Array, tags: Array, bounds: Array) -> Tensor:
        """The hidden cache holds every entry that this batch can show, so no step has to ask whether one is missing."""
        wiring, dtype = self.wiring, self.compute_dtype
        distinct, numbers = np.unique(np.append([0, wiring.root_word], words), return_inverse=True)
        sizes = np.diff(wiring.groups[:, 3], append=wiring.entry_count)
        entries = [distinct] * FEATURE_POSITIONS + [np.arange(size) for size in sizes[FEATURE_POSITIONS:]]
        cached = self.project(entries, dtype, self.follows_ltp_quirks)
        firsts = upload(offsets_of([len(each) for each in entries])[:-1], self.device)
        bias, output = self.hidden_bias.to(dtype), self.output_weight.to(dtype).T

        def score(shown: Tensor) -> Tensor:
            return (functional.embedding_bag(shown + firsts, cached, mode="sum") + bias) ** 3 @ output

        return parse(
            score,
            numbers[2:],
            tags,
            bounds,
            (int(numbers[1]), wiring.root_tag, wiring.root_relation),
            len(self.labels),
            cached,
        )


def _dropped(values: Tensor, share: float) -> Tensor:
    # On the CPU this is several times quicker than torch's dropout.
    return values * torch.rand_like(values).ge_(share).div_(1 - share) if share else values


class _SumOfRows(torch.autograd.Function):
    """``embedding_bag``, with a backward pass that is ``embedding_bag`` again. torch's own is far slower on the CPU."""

    @staticmethod
    def forward(context: Any, table: Tensor, weights: Tensor, bags: Array, rows: Array, bag_count: int) -> Tensor:
        """Each of ``rows`` goes, times its weight, into its one of ``bags``, which are in order."""
        context.transposed = weights, rows, bags, len(table)
        offsets = upload(np.searchsorted(bags, np.arange(bag_count)), table.device)
        return functional.embedding_bag(
            upload(rows, table.device), table.detach(), offsets, mode="sum", per_sample_weights=weights
        )

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:  # type: ignore[override]
        weights, bags, rows, bag_count = context.transposed
        order = np.argsort(bags, kind="stable")
        summed = _SumOfRows.apply(
            gradient.contiguous(), weights[upload(order, weights.device)], bags[order], rows[order], bag_count
        )
        return summed, None, None, None, None


@kernel
def _look_up(values: Array, places: Array, slots: Array, unknown: int, as_unknown: bool) -> Array:
    entries = np.empty(len(places), np.int32)
    for word in range(len(places)):
        place = places[word]
        entry = 0 if as_unknown else find(slots, 0, len(slots), values[0, 0, place])
        if entry == 0:
            entry = find(slots, 0, len(slots), _UNKNOWN_HASH * values[1, 1, place] + values[1, 0, place])
        entries[word] = entry if entry else unknown
    return entries
