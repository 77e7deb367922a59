"""Chen and Manning's dependency parser, as LTP 3 has it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.decode.packing import ByLength
from ltptorch.decode.transitions.arc_state import FEATURE_POSITIONS, GROUPS
from ltptorch.decode.transitions.head_probabilities import head_probabilities, tempered
from ltptorch.decode.transitions.network import Network, Wiring
from ltptorch.decode.transitions.parse import parse
from ltptorch.decode.transitions.parse_cpu import CpuParser
from ltptorch.features.columns import ColumnReader
from ltptorch.features.device_tokens import StringTable
from ltptorch.features.keys import find_rows
from ltptorch.features.templates import DIALECTS
from ltptorch.features.tensor_columns import TensorColumnReader
from ltptorch.models.chain.linear import FEATURE_NAMES
from ltptorch.models.dropout import dropped
from ltptorch.models.parser.add_vocabulary import blank_parser, with_vocabulary_of
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, UNKNOWN, ParserSettings, alphabets, ltp_slots, wire
from ltptorch.models.parser.sum_of_rows import SumOfRows
from ltptorch.models.parser.treebank import Treebank, action_loss
from ltptorch.models.parser.word_entries import UNKNOWN_HASH, look_up_words
from ltptorch.models.pieces import in_pieces_on_host
from ltptorch.models.stage import Stage, weight_as
from ltptorch.native import hash_table
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.text.batch import Batch
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans, offsets_of
from ltptorch.text.tokens import Labels

DROPOUT = 0.3
PARAMETERS = ("embeddings", "hidden_weight", "hidden_bias", "output_weight")


class HiddenCache(NamedTuple):
    """The precomputed hidden-layer contribution of every entry that can occur in a batch."""

    rows: Tensor
    firsts: Tensor
    """Where each group's rows begin."""


# The hidden cache's size. It keeps the bundled model's process under 700 MB. LTP's parsers have far more rows.
_CACHE_BYTES, _LTP_CACHE_BYTES = 74_000_000, 124_000_000


class Parser(Stage):
    """Embeddings, a hidden layer that is cubed, and a score for each action of ``arc_state``.

    A word that is not in ``words`` reads as ``$unk`` and its last character if that is there, and else as ``$unk``.
    ``stale_rows`` are the columns of LTP's saved table that disagree with its weights. LTP uses them all the same, and
    so does ``exact``.
    """

    task = "dep"
    kind = trainer = "parser"
    settings_class = ParserSettings
    settings: ParserSettings
    embeddings: Tensor
    hidden_weight: Tensor
    hidden_bias: Tensor
    output_weight: Tensor
    words: Tensor
    clusters: Tensor
    stale_keys: Tensor
    stale_rows: Tensor

    def __init__(self, settings: ParserSettings, tensors: Mapping[str, Tensor]) -> None:
        super().__init__(settings)
        self.adopt(tensors, PARAMETERS, ("words", "clusters", "stale_keys", "stale_rows"))

    @classmethod
    def restore(cls, settings: Any, tensors: dict[str, Tensor], **parts: Any) -> "Parser":
        return cls(settings, tensors)

    @classmethod
    def create(cls, examples: Sequence[Example], dialect: str = "full") -> "Parser":
        return cls(*blank_parser(examples, dialect))

    @property
    def is_ltp(self) -> bool:
        return self.settings.dialect == "ltp3"

    @property
    def shown_labels(self) -> tuple[str, ...]:
        return self.labels if self.settings.labelled else ()

    def summary(self) -> tuple[str, str, str]:
        slots, width, hidden = self.hidden_weight.shape
        size = (
            f"{slots} features, embeddings of {width}, {hidden} hidden units, "
            f"{len(self.output_weight)} actions, {len(self.vocabulary):,} words"
        )
        return self.kind, FEATURE_NAMES[self.settings.dialect], size

    def word_vectors(self) -> tuple[Sequence[str], Tensor]:
        return self.vocabulary, self.embeddings[: len(self.vocabulary)]

    @property
    def vocabulary(self) -> list[str]:
        return self.from_settings("vocabulary", lambda: Spans.unpack(download(self.words)).strings())

    @property
    def wiring(self) -> Wiring:
        return self.from_settings("wiring", lambda: wire(self.settings, self.vocabulary, download(self.clusters)))

    def check(self) -> None:
        blocks = alphabets(self.settings, self.vocabulary)
        slots, width, hidden = (
            sum(map(len, ltp_slots(self.settings.options))),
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

    def word_entries(self, sequences: Sequences, as_unknown: bool = False) -> Array:
        """Each word's entry, by the CPU's kernels."""

        def build() -> tuple[ColumnReader, Array, int]:
            hashes = Spans.of(self.vocabulary).hashes()[0]
            slots = hash_table.build(hashes, np.arange(1, len(hashes) + 1))
            return (
                ColumnReader(self._word_columns(), DIALECTS[self.settings.dialect], {}),
                slots,
                1 + self.vocabulary.index(UNKNOWN),
            )

        read, slots, unknown = self.from_settings("word table", build)
        return look_up_words(*read(Sequences(sequences.batch, sequences.tokens)), slots, unknown, as_unknown)

    def _word_columns(self) -> list[str]:
        return ["initial" if self.is_ltp else "form", "last1"]

    def tag_entries(self, sequences: Sequences) -> Array:
        assert sequences.tags is not None
        unknown = -1 if self.follows_ltp_quirks(sequences.batch.options) else self.settings.tags.index(UNKNOWN)
        return sequences.tags.renumbered(self.settings.tags, unknown) + 2

    def inputs(self, sequences: Sequences) -> tuple[Tensor, Tensor]:
        """The entries of the words and of their tags. Each step of the parse picks those of its own state."""

        def build() -> tuple[TensorColumnReader, StringTable, int]:
            read = TensorColumnReader(self._word_columns(), DIALECTS[self.settings.dialect], {}, self.device)
            table = StringTable(Spans.of(self.vocabulary), np.arange(1, len(self.vocabulary) + 1), self.device)
            return read, table, 1 + self.vocabulary.index(UNKNOWN)

        read, table, unknown = self.from_settings(("word table", self.device), build)
        values, places = read(sequences)
        (forms, _), (last, last_power) = values[:, :, places]
        whole, by_ending = table(forms), table(UNKNOWN_HASH * last_power + last)
        return whole.where(whole > 0, by_ending.where(by_ending > 0, unknown)), upload_integers(
            self.tag_entries(sequences), self.device
        )

    def project(self, entries: Sequence[Tensor], dtype: torch.dtype, stale: bool = False) -> Tensor:
        """What each group's ``entries`` add to the hidden layer: a row each, group after group."""
        groups = self.wiring.groups.tolist()
        objects = self.from_settings(("objects", self.device), lambda: upload(self.wiring.objects, self.device))
        items = [objects[first + chosen, :count] for (_, count, first, _), chosen in zip(groups, entries)]
        embedded = functional.embedding(torch.cat([each.flatten() for each in items]), self.embeddings).to(dtype)
        weights = weight_as(self, "hidden_weight", dtype).split([count for _, count, _, _ in groups])
        sizes, rows = [len(each) for each in items], []
        # A batch's cache is large, so where autograd allows it, products are written straight into their place.
        cache = None if torch.is_grad_enabled() else embedded.new_empty(sum(sizes), len(self.hidden_bias))
        places = [None] * len(sizes) if cache is None else cache.split(sizes)
        for (first_slot, count, _, _), chosen, vectors, weight, place in zip(
            groups, items, embedded.split([each.numel() for each in items]), weights, places
        ):
            vectors = vectors.view(*chosen.shape, weight.size(1))
            if stale and len(self.stale_keys):
                slots = first_slot + torch.arange(count, device=self.device)
                found = find_rows(self.stale_keys, chosen * len(self.hidden_weight) + slots)
                is_fresh = (found < 0)[..., None]
                saved = (self.stale_rows[found] * ~is_fresh).sum(1)
                rows.append(torch.add((vectors * is_fresh).flatten(1) @ weight.flatten(0, 1), saved, out=place))
            else:
                rows.append(torch.mm(vectors.flatten(1), weight.flatten(0, 1), out=place))
        return torch.cat(rows) if cache is None else cache

    def forward(
        self, entries: Any, cache: HiddenCache | None = None, dropout: float = 0.0, entry_dropout: float = 0.0
    ) -> Tensor:
        """From the entries of states, ``[states, GROUPS]``, to the scores of actions, ``[states, actions]``.

        With a ``cache``, the entries are a tensor. In training there is none, and they are an array on the host.
        """
        if cache is None:
            hidden = self._summed_rows(entries, entry_dropout)
        else:
            hidden = functional.embedding_bag(entries + cache.firsts, cache.rows, mode="sum")
        hidden = hidden + self.hidden_bias.to(hidden.dtype)
        return dropped(hidden * hidden * hidden, dropout) @ weight_as(self, "output_weight", hidden.dtype).T

    def _summed_rows(self, entries: Array, entry_dropout: float) -> Tensor:
        """Each distinct entry is projected once, which is the hidden cache of a training step."""
        firsts, absent = self.wiring.groups[:, 3], entries == 0
        states, groups = np.nonzero(~absent)
        distinct, rows = np.unique(np.append(firsts, entries[states, groups] + firsts[groups]), return_inverse=True)
        edges = np.searchsorted(distinct, firsts)
        sizes = np.diff(edges, append=len(distinct))
        chosen = upload(distinct - np.repeat(firsts, sizes), self.device).split(sizes.tolist())
        projected = self.project(chosen, self.embeddings.dtype)
        kept = dropped(projected.new_ones(len(states)), entry_dropout)
        present = SumOfRows.apply(projected, kept, states, rows[GROUPS:], len(entries))
        # Absent entries are many and have one row a group, so they are added as a dense product.
        absent_rows = projected.index_select(0, upload(edges, self.device))
        return torch.addmm(present, upload(absent, self.device, present.dtype), absent_rows)

    def predict(self, sequences: Sequences) -> Tensor:
        """``[2, words]``: heads and relations."""
        return self.in_lock_step(
            *self.inputs(sequences), sequences.tokens.bounds, self.follows_ltp_quirks(sequences.batch.options)
        )[0]

    def in_lock_step(
        self,
        words: Tensor,
        tags: Tensor,
        bounds: Array,
        exact: bool = False,
        temperature: float = 0.0,
        kept_scores: list[Tensor] | None = None,
    ) -> tuple[Tensor, list[Tensor]]:
        """What ``parse`` gives. At a ``temperature``, actions are sampled. Each step adds to ``kept_scores``.

        The hidden cache holds every entry that can occur in this batch, so no step has to ask whether one is missing.
        """
        wiring = self.wiring
        sizes = np.diff(wiring.groups[:, 3], append=wiring.entry_count).tolist()
        shown = torch.cat([upload(np.array([0, wiring.root_word]), self.device), words])
        # Counting the distinct words would make the host wait, so a device takes every word or the whole vocabulary.
        if self.device.type == "cpu":
            shown, numbers = shown.unique(return_inverse=True)
        elif len(shown) < sizes[0]:
            numbers = torch.arange(len(shown), device=self.device)
        else:
            shown, numbers = torch.arange(sizes[0], device=self.device), shown
        entries = [shown] * FEATURE_POSITIONS + [
            torch.arange(size, device=self.device) for size in sizes[FEATURE_POSITIONS:]
        ]
        firsts = upload(offsets_of([len(each) for each in entries])[:-1], self.device)
        cache = HiddenCache(self.project(entries, torch.float64 if exact else torch.float32, exact), firsts)

        def score(states: Tensor) -> Tensor:
            scores: Tensor = self(states, cache)
            if kept_scores is not None:
                kept_scores.append(scores)
            # Adding Gumbel noise and taking the best is the same as sampling from the softmax.
            return scores - temperature * torch.empty_like(scores).exponential_().log() if temperature else scores

        return parse(
            score, numbers[2:], tags, bounds, (numbers[1], wiring.root_tag, wiring.root_relation), len(self.labels)
        )

    @torch.no_grad()
    def sampled_actions(
        self, words: Array, tags: Array, bounds: Array, temperature: float, random: np.random.Generator
    ) -> Array:
        """Two actions for each word, each drawn from the softmax of its step's scores at this temperature."""
        if self.device.type == "cpu":
            noise = temperature * random.gumbel(size=(2 * len(words), len(self.output_weight))).astype(np.float32)
            return self.compiled_for_cpu()(words, tags, bounds, noise)[1]
        on_device = upload_integers(words, self.device), upload_integers(tags, self.device)
        by_step = torch.cat(self.in_lock_step(*on_device, bounds, temperature=temperature)[1])
        return download(by_step.index_copy(0, ByLength.of(2 * bounds, self.device).by_time(), by_step).int())

    def embeddings_of(self, words: Sequence[str]) -> tuple[list[str], Tensor]:
        """Those of the ``words`` that the parser knows, and their embeddings."""
        numbers = {word: number for number, word in enumerate(self.vocabulary)}
        known = [word for word in words if word in numbers]
        return known, self.embeddings[[numbers[word] for word in known]]

    def shortcut(self, sequences: Sequences) -> Array:
        return self._kernels(sequences)(
            self.word_entries(sequences), self.tag_entries(sequences), sequences.tokens.bounds
        )[0]

    def _kernels(self, sequences: Sequences) -> CpuParser:
        exact = self.follows_ltp_quirks(sequences.batch.options)
        return self.from_weights(("kernels", exact), lambda: self.compiled_for_cpu(exact))

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        def of_piece(piece: Sequences) -> Array:
            actions, scores = self._scored_actions(piece)
            return head_probabilities(actions, scores, piece.tokens.bounds, self.wiring.root_relation)

        return tempered(in_pieces_on_host(of_piece, sequences), self.settings.temperature)

    @torch.no_grad()
    def _scored_actions(self, sequences: Sequences) -> tuple[Array, Array]:
        """Parse again, and return the actions, two for each word, with the scores of all actions at each step."""
        bounds, options, count = sequences.tokens.bounds, sequences.batch.options, len(self.output_weight)
        if self.takes_shortcut(options) or not bounds[-1]:
            return self._kernels(sequences).scored_actions(
                self.word_entries(sequences), self.tag_entries(sequences), bounds, count
            )
        scores: list[Tensor] = []
        actions = self.in_lock_step(
            *self.inputs(sequences), bounds, self.follows_ltp_quirks(options), kept_scores=scores
        )[1]
        in_order = ByLength.of(2 * bounds, self.device).by_time().argsort()
        return download(torch.cat(actions)[in_order].int()), download(torch.cat(scores)[in_order].float())

    def compiled_for_cpu(self, exact: bool = False) -> CpuParser:
        """The present weights, with an empty hidden cache."""
        stale = slice(None if exact else 0)
        tensors = *(getattr(self, name) for name in PARAMETERS), self.stale_keys[stale], self.stale_rows[stale]
        cache_bytes = _LTP_CACHE_BYTES if self.is_ltp else _CACHE_BYTES
        return CpuParser(self.wiring, Network(*map(download, tensors)), cache_bytes)

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.heads = answers[0]
        batch.deprels = Labels(answers[1], self.labels) if self.settings.labelled else None

    def treebank(self, examples: Sequence[Example], batch: Batch) -> Treebank:
        sequences = self.sequences(batch)
        return Treebank(
            examples,
            self.word_entries(sequences),
            self.tag_entries(sequences),
            sequences.tokens.bounds,
            self.settings,
            self.wiring,
        )

    def loss(self, examples: Sequence[Example], batch: Batch) -> Tensor:
        self._drop_stale_rows()
        trees = self.treebank(examples, batch)
        entries, good, legal = trees.states(np.arange(len(trees.words)), trees.bounds, trees.words)
        return action_loss(self(entries, dropout=DROPOUT * self.training), good, legal)

    def extend(self, examples: Sequence[Example], keep_relations: bool = True) -> None:
        settings, tensors = with_vocabulary_of(
            examples, self.settings, self.vocabulary, self.state_dict(), keep_relations
        )
        self.resize(embeddings=tensors["embeddings"], output_weight=tensors["output_weight"])
        self.words, self.clusters, self.settings = tensors["words"], tensors["clusters"], settings
        self._drop_stale_rows()
        self.refresh()

    def _drop_stale_rows(self) -> None:
        """They were products of the old weights, and training changes those."""
        if len(self.stale_keys):
            self.stale_keys, self.stale_rows = self.stale_keys[:0].clone(), self.stale_rows[:0].clone()
            self.forget_weights()
