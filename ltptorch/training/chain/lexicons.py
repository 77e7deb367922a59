"""Moved."""

from ltptorch.training.learners.chain.lexicons import FOLDS as FOLDS
