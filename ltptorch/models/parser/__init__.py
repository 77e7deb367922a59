"""The transition-based parsers."""
