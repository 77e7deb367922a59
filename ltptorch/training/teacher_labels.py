"""Moved."""

from ltptorch.training.prepare.teacher_labels import saved_labels as saved_labels
