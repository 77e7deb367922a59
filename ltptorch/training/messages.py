"""Moved."""

say = print
