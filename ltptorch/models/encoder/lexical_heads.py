"""Heads that add the scores of a frozen hashed-feature chain, which knows many words, to the encoder's."""

import torch
from torch import Tensor

from ltptorch.decode.chain.objectives import ChainScores
from ltptorch.models.chain.chain_stage import ChainSettings, same_labels
from ltptorch.models.chain.linear import FeatureRows, LinearChain
from ltptorch.models.encoder.chain_heads import EncoderChain, EncoderSegmenter, EncoderTagger
from ltptorch.models.encoder.encoder import Encoder
from ltptorch.native.transfer import upload
from ltptorch.text.sequences import Sequences


class LexicalHead(EncoderChain):
    """The ``lexical`` chain stays frozen in training."""

    parts = ("encoder", "lexical")

    def __init__(self, settings: ChainSettings, encoder: Encoder, lexical: LinearChain) -> None:
        super().__init__(settings, encoder)
        self.lexical = lexical.requires_grad_(False)

    def inputs(self, sequences: Sequences) -> tuple[Tensor, FeatureRows]:  # type: ignore[override]
        return super().inputs(sequences), self.lexical.inputs(sequences)

    def forward(self, inputs: tuple[Tensor, FeatureRows]) -> ChainScores:  # type: ignore[override]
        own, added = super().forward(inputs[0]), self.lexical(inputs[1])
        mixture = self.from_settings(("mixture", self.device), self._mixture)
        return ChainScores(
            own.emissions + added.emissions.float() @ mixture,
            own.transitions + mixture.T @ added.transitions.float() @ mixture,
        )

    def _mixture(self) -> Tensor:
        """``[the chain's labels, the head's]``. A label that the chain lacks gets the mean of its scores."""
        same = same_labels(self.lexical.labels, self.labels)
        return upload(torch.where(same.any(0), same, 1 / len(same)).numpy(), self.device)


class LexicalSegmenter(LexicalHead, EncoderSegmenter):
    kind = "encoder-lexical-segmenter"


class LexicalTagger(LexicalHead, EncoderTagger):
    kind = "encoder-lexical-tagger"
