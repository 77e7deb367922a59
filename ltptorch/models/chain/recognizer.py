"""The entity recognizer over hashed features."""

from ltptorch.models.chain.entities import EntityChain
from ltptorch.models.chain.linear import LinearChain


class Recognizer(EntityChain, LinearChain):
    kind = trainer = "recognizer"
