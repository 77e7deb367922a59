"""The encoder tier: one pretrained encoder, and a head on it for each task."""
