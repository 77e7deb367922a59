"""File-to-file jobs."""

from ltptorch.bulk.annotator import Annotator

__all__ = ["Annotator"]
