"""From scores to labels and trees. Nothing here sees text."""
