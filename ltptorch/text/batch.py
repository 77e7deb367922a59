"""A batch of texts and the layers that the stages have added so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from propcache import cached_property

from ltptorch.native.engines import engine_for
from ltptorch.native.jit import Array
from ltptorch.text.characters import fold
from ltptorch.text.dictionary import Dictionary
from ltptorch.text.sentences import split_sentences
from ltptorch.text.spans import Spans, offsets_in
from ltptorch.text.tokens import Entities, Labels, Tokens

Work = TypeVar("Work")


@dataclass(frozen=True)
class RunOptions:
    """How one run uses its stages. Stages keep none of this, so pipelines with different options can share them."""

    exact: bool = False
    backend: str = "auto"
    dictionary: Dictionary | None = None
    tag_lexicon: Mapping[str, int] | None = None
    """For pyltp's tag lexicons: each listed word's row of the tagger's ``Rules.options``."""
    threads: int | None = None
    confidence: bool = False
    marginals: bool = False
    """With ``confidence``, chains also keep the probability of every label at every token."""
    small_batch: int = 0
    """A batch of fewer characters than this takes a stage's CPU kernels, wherever its weights are."""

    # The runner sets these two for each batch.
    compiled: bool = True
    """False while a new installation puts off compiling the CPU's kernels."""
    is_small: bool = False

    @cached_property
    def is_plain(self) -> bool:
        """Whether the run takes compiled kernels, and asks for nothing but the answers to the text as it is."""
        return self.compiled and self.backend == "auto" and not (self.exact or self.confidence or self.dictionary)

    def engine(self, device: torch.device) -> str:
        """What works on tensors of this device: ``numba``, ``triton`` or ``torch``."""
        engine = engine_for(device, self.backend)
        return "torch" if engine == "numba" and not self.compiled else engine


DEFAULT_OPTIONS = RunOptions()


class LabelMarginals(NamedTuple):
    tokens: Tokens
    labels: tuple[str, ...]
    probabilities: Array
    """``[tokens, labels]``."""


class SharedWork(dict[Any, Any]):
    """Work that several steps use, such as an encoder's vectors. Each kind of work is a class of its user's."""

    def of(self, kind: type[Work]) -> Work:
        """The batch's one instance of this class, which is made on first use."""
        if kind not in self:
            self[kind] = kind()
        return self[kind]  # type: ignore[no-any-return]


class Batch:
    """Each layer is the attribute of its name in the table of tasks, and is ``None`` until it is given or computed.

    All positions count code points of the joined texts.
    """

    located: Tokens
    """Where the words lie, or the units if there are no words. Either way its ``bounds`` are the sentences."""
    text_bounds: Array
    """Text ``t`` has the sentences ``text_bounds[t] : text_bounds[t + 1]``."""
    words: Tokens | None = None
    """The same as ``located``, except that ``exact`` may spell a word otherwise than the text does."""
    pos: Labels | None = None
    entities: Entities | None = None
    heads: Array | None = None
    deprels: Labels | None = None
    graph: Any = None
    frames: Any = None
    predicates: Array | None = None
    tree_within_graph: tuple[Array, Labels] | None = None
    """Under ``exact``, each word's head and label in the best tree that its sentence's graph holds."""
    entity_labels: Labels | None = None
    """What a recognizer over words gave each word, fragments included."""
    confidence: Mapping[str, Array] = {}
    """By layer, the probability that each of its items is right."""
    entity_label_confidence: tuple[Tokens, Array] | None = None
    """The recognizer's tokens, with the probability that each one's label is right, in an entity or not."""
    marginals: Mapping[str, LabelMarginals] = {}
    """By task, if the run asks for them."""
    shown: Mapping[str, Any] = {}
    """Output overrides, by layer, which later stages do not see: say, a dictionary's tags that the model lacks."""

    def __init__(self, texts: Sequence[str], options: RunOptions = DEFAULT_OPTIONS) -> None:
        self.texts = texts
        self.spans = Spans.of(texts)
        self.options = options
        self.shared = SharedWork()
        """It is dropped when the last stage has run."""

    @staticmethod
    def of_words(sentences: Sequence[Sequence[str]], options: RunOptions = DEFAULT_OPTIONS) -> "Batch":
        """Each sentence is a text of its own, its words joined with nothing."""
        batch = Batch(list(map("".join, sentences)), options)
        words = sentences[0] if len(sentences) == 1 else list(chain.from_iterable(sentences))
        offsets = offsets_in(words)
        batch.words = batch.located = Tokens(batch.spans.codes, offsets[:-1], offsets[1:], offsets_in(sentences))
        batch.text_bounds = np.arange(len(sentences) + 1)
        return batch

    @property
    def offsets(self) -> Tokens | None:
        return None if self.words is None else self.located

    def result(self, layer: str) -> Any:
        """The flat form of a layer as the user sees it, or ``None``."""
        return self.shown[layer] if layer in self.shown else getattr(self, layer, None)

    def within_texts(self, positions: Array, bounds: Array) -> Array:
        """Positions in the batch as positions in their own texts. ``bounds`` groups them by sentence."""
        if len(self.texts) == 1:
            return positions
        return positions - np.repeat(self.spans.starts, np.diff(bounds[self.text_bounds]))  # type: ignore[no-any-return]

    @cached_property
    def folded(self) -> Array:
        return fold(self.spans)

    def folded_words(self) -> Tokens:
        words = self.words
        assert words is not None
        return Tokens(self.folded if words.codes is self.spans.codes else fold(words.spans), *words[1:])

    def into_sentences(self, units: Tokens, flags: Array) -> Tokens:
        """Group units, which come a text at a time, into this batch's sentences."""
        if self.options.exact:
            self.text_bounds = np.arange(len(self.texts) + 1)
        else:
            units, self.text_bounds = split_sentences(units, flags)
        self.located = units
        return units
