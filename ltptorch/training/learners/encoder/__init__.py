"""Training an adapter, or a whole encoder, together with its heads."""
