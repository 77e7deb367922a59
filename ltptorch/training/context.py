"""Moved."""

from ltptorch.training.learners.context import Context as Context
