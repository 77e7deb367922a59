"""Results as tables: a row for each text, sentence, word, entity, fact or quantity."""
