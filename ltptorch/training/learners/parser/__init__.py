"""Training Chen and Manning's parser."""
