"""Moved."""

from ltptorch.training.learners.learner import run_epochs as run_epochs
from ltptorch.training.learners.learner import seeded_epoch as seeded_epoch
