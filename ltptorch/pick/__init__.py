"""``ltptorch pick``: choosing the sentences that are worth labelling, in memory that does not grow with the input."""
