"""The table of tasks and layers."""

from ltptorch.tasks.span_layers import TypedSpans
from ltptorch.tasks.table import Task, add_task
from ltptorch.tasks.word_layers import WordLabels

__all__ = ["Task", "TypedSpans", "WordLabels", "add_task"]
