"""What follows from the layers without another model: terms, search terms, keywords and quantities."""
