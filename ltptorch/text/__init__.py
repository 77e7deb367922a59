"""From strings to sentences of units."""
