"""Moved."""

from ltptorch.runtime.fill_layers import with_tags as with_tags
