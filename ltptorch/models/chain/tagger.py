"""The tagger over hashed features."""

from ltptorch.models.chain.linear import LinearChain
from ltptorch.models.chain.tags import TagChain


class Tagger(TagChain, LinearChain):
    kind = trainer = "tagger"
