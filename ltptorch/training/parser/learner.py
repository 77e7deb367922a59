"""Moved."""

from ltptorch.training.learners.parser.learner import ParserLearner as ParserLearner
from ltptorch.training.learners.parser.learner import ParserTuning as ParserTuning
