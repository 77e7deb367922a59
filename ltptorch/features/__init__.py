"""From units or words to the rows of a weight table."""
