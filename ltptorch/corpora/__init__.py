"""Labelled text and dictionaries, from the formats that users bring."""
