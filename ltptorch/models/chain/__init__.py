"""The stages that label a sequence: words, tags and entities. Each is a scheme and a scorer."""
