"""Chen and Manning's dependency parser, as LTP 3 has it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ltptorch.decode.transitions.arc_state import FEATURE_POSITIONS, GROUPS
from ltptorch.decode.transitions.network import Network, Wiring
from ltptorch.decode.transitions.parse import HiddenCache, Parse, parse
from ltptorch.decode.transitions.parse_cpu import NO_NOISE, CpuParser
from ltptorch.decode.transitions.tempering import tempered
from ltptorch.decode.triton_trials import is_proven, parse_trial
from ltptorch.features.columns import ColumnReader
from ltptorch.features.device_tokens import StringTable
from ltptorch.features.keys import find_rows
from ltptorch.features.templates import DIALECTS
from ltptorch.features.tensor_columns import TensorColumnReader
from ltptorch.models.dropout import dropped
from ltptorch.models.parser.add_vocabulary import blank_parser, with_vocabulary_of
from ltptorch.models.parser.layout import CLUSTER_BLOCKS, UNKNOWN, ParserSettings, alphabets, ltp_slots, wire
from ltptorch.models.parser.sum_of_rows import SumOfRows
from ltptorch.models.parser.treebank import Treebank, action_loss
from ltptorch.models.parser.words import UNKNOWN_HASH, hashed, hashes_of, is_whole_word, look_up_words
from ltptorch.models.stage import Stage, has_shortcut, weight_as
from ltptorch.native import hash_table
from ltptorch.native.jit import Array
from ltptorch.native.transfer import download, upload, upload_integers
from ltptorch.tasks.example import Example
from ltptorch.text.batch import DEFAULT_OPTIONS, Batch, RunOptions
from ltptorch.text.sequences import Sequences
from ltptorch.text.spans import Spans, offsets_of, pack
from ltptorch.text.tokens import Labels

DROPOUT = 0.3
PARAMETERS = ("embeddings", "hidden_weight", "hidden_bias", "output_weight")

# The hidden cache's size. It keeps the bundled model's process under 700 MB. LTP's parsers have far more rows.
_CACHE_BYTES, _LTP_CACHE_BYTES = 92_000_000, 124_000_000
# A device keeps the rows of the whole vocabulary if they take no more than this.
_DEVICE_CACHE_BYTES = 1 << 30


class Parser(Stage):
    """Embeddings, a hidden layer that is cubed, and a score for each action of ``arc_state``.

    A word that is not in ``word_hashes`` reads as ``$unk`` and its last character if that is there, and else as
    ``$unk``. ``words`` spells the words for export, and is empty unless the dialect is LTP 3's.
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
    word_hashes: Tensor
    words: Tensor
    clusters: Tensor
    stale_keys: Tensor
    stale_rows: Tensor

    def __init__(self, settings: ParserSettings, tensors: Mapping[str, Tensor]) -> None:
        if "word_hashes" not in tensors:
            settings, tensors = hashed(settings, tensors)
        super().__init__(settings)
        self.adopt(tensors, PARAMETERS, ("word_hashes", "words", "clusters", "stale_keys", "stale_rows"))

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
            f"{len(self.output_weight)} actions, {len(self.word_hashes):,} words"
        )
        return self.kind, "LTP 3's" if self.is_ltp else "full", size

    @property
    def vocabulary(self) -> list[str]:
        """Empty unless the dialect is LTP 3's."""
        return Spans.unpack(download(self.words)).strings()

    @property
    def _word_numbers(self) -> dict[int, int]:
        return {word: number for number, word in enumerate(self.word_hashes.tolist())}

    def embeddings_of(self, words: Sequence[str]) -> tuple[list[str], Tensor]:
        """Those of the ``words`` that the parser knows, and their embeddings."""
        numbers = self._word_numbers
        known = {word: numbers[key] for word, key in zip(words, hashes_of(words).tolist()) if key in numbers}
        return list(known), self.embeddings[list(known.values())]

    def with_fewer_words(self, count: int) -> "Parser":
        """A copy with only the first ``count`` words, which are the commonest, and all the endings."""
        is_word = is_whole_word(download(self.word_hashes))
        kept = np.flatnonzero(~is_word | (np.cumsum(is_word) <= count)).tolist()
        spelled = self.vocabulary
        tensors = {
            "word_hashes": self.word_hashes[kept],
            "words": upload(pack([spelled[number] for number in kept] if spelled else []), self.device),
            "embeddings": self.embeddings.detach()[[*kept, *range(len(is_word), len(self.embeddings))]],
            "clusters": self.clusters[kept],
            "stale_keys": self.stale_keys[:0],
            "stale_rows": self.stale_rows[:0],
        }
        return Parser(self.settings, self.state_dict() | tensors)

    @property
    def wiring(self) -> Wiring:
        return self.from_settings(
            "wiring", lambda: wire(self.settings, self.word_hashes.tolist(), download(self.clusters))
        )

    def check(self) -> None:
        words = self.word_hashes.tolist()
        blocks = alphabets(self.settings, words)
        slots, width, hidden = (
            sum(map(len, ltp_slots(self.settings.options))),
            self.embeddings.size(1),
            len(self.hidden_bias),
        )
        self.expect_shapes(
            embeddings=(sum(map(len, blocks.values())), width),
            hidden_weight=(slots, width, hidden),
            output_weight=(2 * len(self.labels) + 1, hidden),
            word_hashes=(len(words),),
            clusters=(len(words), 3),
            stale_rows=(len(self.stale_keys), hidden),
        )
        clusters, limits = download(self.clusters), [max(len(blocks[name]), 1) for name in CLUSTER_BLOCKS]
        if (clusters < 0).any() or (clusters >= limits).any():
            raise ValueError("a word's cluster is not among the clusters")
        if len(self.labels) < 2 or min(width, hidden) < 1 or UNKNOWN_HASH not in words or UNKNOWN not in blocks["tag"]:
            raise ValueError(f"it needs two relations, a hidden layer, and {UNKNOWN} among its words and tags")
        wire(self.settings, words, clusters)

    def word_entries(self, sequences: Sequences, as_unknown: bool = False) -> Array:
        """Each word's entry, by the CPU's kernels."""

        def build() -> tuple[ColumnReader, Array, int]:
            hashes = download(self.word_hashes)
            slots = hash_table.build(hashes, np.arange(1, len(hashes) + 1))
            return (
                ColumnReader(self._word_columns(), DIALECTS[self.settings.dialect], {}),
                slots,
                1 + self._word_numbers[UNKNOWN_HASH],
            )

        read, slots, unknown = self.from_settings("word table", build)
        return look_up_words(*read(Sequences(sequences.batch, sequences.tokens)), slots, unknown, as_unknown)

    def _word_columns(self) -> list[str]:
        return ["initial" if self.is_ltp else "form", "last1"]

    def tag_entries(self, sequences: Sequences) -> Array:
        assert sequences.tags is not None
        unknown = -1 if sequences.batch.options.exact and self.is_ltp else self.settings.tags.index(UNKNOWN)
        return sequences.tags.renumbered(self.settings.tags, unknown) + 2

    def inputs(self, sequences: Sequences) -> tuple[Tensor, Tensor]:
        """The entries of the words and of their tags. Each step of the parse picks those of its own state."""

        def build() -> tuple[TensorColumnReader, StringTable, int]:
            read = TensorColumnReader(self._word_columns(), DIALECTS[self.settings.dialect], {}, self.device)
            table = StringTable(download(self.word_hashes), np.arange(1, len(self.word_hashes) + 1), self.device)
            return read, table, 1 + self._word_numbers[UNKNOWN_HASH]

        read, table, unknown = self.from_settings(("word table", self.device), build)
        values, places = read(Sequences(sequences.batch, sequences.tokens))
        (forms, _), (last, last_power) = values[:, :, places]
        whole, by_ending = table(torch.stack([forms, UNKNOWN_HASH * last_power + last]))
        words = whole.where(whole > 0, by_ending.masked_fill(by_ending == 0, unknown))
        return words, upload_integers(self.tag_entries(sequences), self.device)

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
        """Rows of heads and of relations, and with confidence a third of the heads' probabilities."""
        options = sequences.batch.options
        tree, _, probabilities = self.parse(*self.inputs(sequences), sequences.tokens.bounds, options)
        return torch.cat([tree, probabilities[None]]) if options.confidence else tree

    def parse(
        self,
        words: Tensor,
        tags: Tensor,
        bounds: Array,
        options: RunOptions = DEFAULT_OPTIONS,
        noise: Tensor | None = None,
    ) -> Parse:
        """Parse these entries on the stage's device: in one Triton kernel if that can be, and else step by step."""
        cache, words, root = self._hidden_cache(words, options.exact and self.is_ltp)
        problem = words, tags, bounds, self.wiring.roots._replace(word=root), noise, options.confidence
        if (
            options.engine(self.device) == "triton"
            and has_shortcut(self)
            and is_proven(parse_trial, cache.rows, *self.output_weight.shape, noise is not None, options.confidence)
        ):
            from ltptorch.decode.transitions import parse_triton

            weights = (weight_as(self, name, cache.rows.dtype) for name in ("hidden_bias", "output_weight"))
            return parse_triton.parse(cache, next(weights), next(weights), *problem)
        return parse(lambda entries: self(entries, cache), len(self.labels), *problem)

    def _hidden_cache(self, words: Tensor, exact: bool) -> tuple[HiddenCache, Tensor, int]:
        """The rows of every entry that can occur, with the entries that the words and the root have among them."""
        wiring, dtype = self.wiring, torch.float64 if exact else torch.float32
        sizes = np.diff(wiring.groups[:, 3], append=wiring.entry_count).tolist()

        def with_words(shown: Tensor) -> HiddenCache:
            others = [torch.arange(size, device=self.device) for size in sizes[FEATURE_POSITIONS:]]
            entries = [shown] * FEATURE_POSITIONS + others
            firsts = upload(offsets_of([len(each) for each in entries])[:-1], self.device)
            return HiddenCache(self.project(entries, dtype, exact), firsts)

        size = wiring.entry_count * len(self.hidden_bias) * dtype.itemsize
        if self.device.type != "cpu" and size <= _DEVICE_CACHE_BYTES:
            whole = self.from_weights(("rows", exact), lambda: with_words(torch.arange(sizes[0], device=self.device)))
            return whole, words, wiring.roots.word
        distinct, numbers = words.unique(return_inverse=True)
        absent_and_root = upload(np.array([0, wiring.roots.word]), self.device)
        return with_words(torch.cat([absent_and_root, distinct])), numbers + 2, 1

    @torch.no_grad()
    def sampled_actions(
        self, words: Array, tags: Array, bounds: Array, temperature: float, random: np.random.Generator
    ) -> Array:
        """Two actions for each word, each drawn from the softmax of its step's scores at this temperature."""
        # Adding Gumbel noise and taking the best is the same as sampling from the softmax.
        noise = temperature * random.gumbel(size=(2 * len(words), len(self.output_weight))).astype(np.float32)
        if self.device.type == "cpu":
            return self.compiled_for_cpu()(words, tags, bounds, noise)[1]
        self.forget_weights()
        on_device = upload_integers(words, self.device), upload_integers(tags, self.device)
        return download(self.parse(*on_device, bounds, noise=upload(noise, self.device)).actions.int())

    def shortcut(self, sequences: Sequences) -> Array:
        options = sequences.batch.options
        exact = options.exact and self.is_ltp
        tree, _, probabilities = self.from_weights(("kernels", exact), lambda: self.compiled_for_cpu(exact))(
            self.word_entries(sequences),
            self.tag_entries(sequences),
            sequences.tokens.bounds,
            NO_NOISE,
            options.confidence,
        )
        return np.vstack([tree, probabilities]) if options.confidence else tree

    def confidence(self, sequences: Sequences, answers: Array) -> Array:
        return tempered(answers[-1], self.settings.temperature)

    def compiled_for_cpu(self, exact: bool = False) -> CpuParser:
        """The present weights, with an empty hidden cache."""
        stale = slice(None if exact else 0)
        tensors = *(getattr(self, name) for name in PARAMETERS), self.stale_keys[stale], self.stale_rows[stale]
        cache_bytes = _LTP_CACHE_BYTES if self.is_ltp else _CACHE_BYTES
        return CpuParser(self.wiring, Network(*map(download, tensors)), cache_bytes)

    def store(self, batch: Batch, sequences: Sequences, answers: Array) -> None:
        batch.heads, relations = answers[:2].astype(np.int32, copy=False)
        batch.deprels = Labels(relations, self.labels) if self.settings.labelled else None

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
        settings, tensors = with_vocabulary_of(examples, self.settings, self.state_dict(), keep_relations)
        self.resize(embeddings=tensors["embeddings"], output_weight=tensors["output_weight"])
        self.word_hashes, self.words, self.clusters = (tensors[name] for name in ("word_hashes", "words", "clusters"))
        self.settings = settings
        self._drop_stale_rows()
        self.refresh()

    def _drop_stale_rows(self) -> None:
        """They were products of the old weights, and training changes those."""
        if len(self.stale_keys):
            self.stale_keys, self.stale_rows = self.stale_keys[:0].clone(), self.stale_rows[:0].clone()
            self.forget_weights()
