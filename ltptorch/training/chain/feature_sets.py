"""Moved."""

from ltptorch.training.learners.chain.feature_sets import TAGGER as TAGGER
from ltptorch.training.learners.chain.feature_sets import chain_settings as chain_settings
