"""Words, tags and entities: the same chains as the fast model's, with emissions from the encoder."""

from collections.abc import Sequence
from typing import ClassVar

import torch
from torch import Tensor, nn

from ltptorch.decode.chain.label_runs import bioes_labels
from ltptorch.decode.chain.objectives import ChainScores
from ltptorch.models.chain.chain_stage import ChainSettings, ChainStage
from ltptorch.models.chain.entities import EntityChain, RecognizerSettings
from ltptorch.models.chain.tags import TagChain, TaggerSettings
from ltptorch.models.chain.words import BOUNDARY_LABELS, SegmenterSettings, WordChain
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.head import EncoderHead
from ltptorch.tasks.example import Example
from ltptorch.tasks.table import TASKS, gold_batch
from ltptorch.text.sequences import Sequences


class EncoderChain(ChainStage, EncoderHead):
    """``weight`` maps a token's vector to its emissions. Its last row is the bias."""

    reads_words: ClassVar[bool] = False

    def __init__(self, settings: ChainSettings, encoder: Encoder) -> None:
        super().__init__(settings, encoder)
        labels = len(settings.labels)
        self.weight = nn.Parameter(torch.zeros((1 + self.reads_words) * encoder.width + 1, labels))
        self.transitions = nn.Parameter(torch.zeros(labels, labels))

    def check(self) -> None:
        self.rules()

    def inputs(self, sequences: Sequences) -> Tensor:
        return self.word_vectors_of(sequences) if self.reads_words else self.unit_vectors(sequences)

    def forward(self, vectors: Tensor) -> ChainScores:
        return ChainScores(torch.addmm(self.weight[-1], vectors, self.weight[:-1]).float(), self.transitions.float())

    def remix(self, mixture: Tensor) -> None:
        self.resize(weight=self.weight.detach() @ mixture)

    def extend(self, examples: Sequence[Example]) -> None:
        self.add_labels(examples)
        self.learn_conventions(self.supervise(examples, gold_batch(examples)))


class EncoderSegmenter(WordChain, EncoderChain):
    kind = "encoder-segmenter"

    @classmethod
    def on(cls, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> "EncoderSegmenter":
        return cls(SegmenterSettings(dialect="full", labels=BOUNDARY_LABELS), encoder)


class EncoderTagger(TagChain, EncoderChain):
    kind = "encoder-tagger"
    reads_words = True

    @classmethod
    def on(cls, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> "EncoderTagger":
        return cls(TaggerSettings(dialect="full", labels=tuple(TASKS[cls.task].labels_in(examples))), encoder)


class EncoderRecognizer(EntityChain, EncoderChain):
    """It labels units, so an entity need not begin or end where a word does."""

    kind = "encoder-recognizer"

    @classmethod
    def on(cls, encoder: Encoder, examples: Sequence[Example], needs: tuple[str, ...]) -> "EncoderRecognizer":
        labels = tuple(bioes_labels(TASKS[cls.task].labels_in(examples)))
        return cls(RecognizerSettings(dialect="full", labels=labels, over="units", needs=needs), encoder)

    def suits(self, examples: Sequence[Example]) -> bool:
        """Always true: entity types are added and dropped one by one, and the weights for O stay useful."""
        return True
