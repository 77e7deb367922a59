"""Moved."""

from ltptorch.training.learners.trainers import trainer_for as trainer_for
