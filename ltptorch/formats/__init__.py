"""Readers and writers of corpora, dictionaries, model files and results."""
