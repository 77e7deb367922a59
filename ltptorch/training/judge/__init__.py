"""Scoring and calibrating a trained model, deciding whether to save it, and describing it."""
