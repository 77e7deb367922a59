"""A chain's emissions from the encoder's vectors."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from ltptorch.models.chain.scorer import Scorer
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.models.encoder.head import batch_size_on, described, dropped_in_training, unit_vectors, word_vectors
from ltptorch.models.settings import Settings
from ltptorch.text.sequences import Sequences


@dataclass(frozen=True, kw_only=True)
class EncoderScorerSettings(Settings):
    reads_words: bool
    """Whether the tokens are words, each read as the vectors of its first and last unit."""


class EncoderScorer(Scorer):
    """``weight`` maps a token's vector to its emissions. Its last row is the bias."""

    kind, trainer, settings_class = "encoder-scorer", "encoder", EncoderScorerSettings
    parts = ("encoder",)
    settings: EncoderScorerSettings

    def __init__(self, settings: EncoderScorerSettings, encoder: Encoder) -> None:
        super().__init__(settings)
        self.encoder = encoder
        self.weight = nn.Parameter(torch.zeros((1 + settings.reads_words) * encoder.width + 1, len(settings.labels)))

    def inputs(self, sequences: Sequences) -> Tensor:
        vectors = (word_vectors if self.settings.reads_words else unit_vectors)(self.encoder, sequences)
        return dropped_in_training(self, vectors.to(self.weight.dtype))

    def forward(self, vectors: Tensor) -> Tensor:
        return torch.addmm(self.weight[-1], vectors, self.weight[:-1]).float()

    def remix(self, mixture: Tensor) -> None:
        self.resize(weight=self.weight.detach() @ mixture)

    @property
    def batch_size(self) -> int:
        return batch_size_on(self.device)

    def summary(self) -> tuple[str, str]:
        return described(self.encoder)
