"""The stages that label a sequence: words, tags and entities."""
