"""Scoring a model on a labelled corpus."""
