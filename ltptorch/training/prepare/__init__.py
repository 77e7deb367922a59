"""From a corpus to the examples that a learner sees. All that keeps a fine-tune from forgetting is here."""
