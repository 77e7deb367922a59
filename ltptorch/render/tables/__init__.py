"""Results as tables: a row for each text, word or entity."""
