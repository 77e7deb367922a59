"""Greedy arc-standard parsing, and its oracle."""
