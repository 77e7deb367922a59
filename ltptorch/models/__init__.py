"""The stages, as ``nn.Module``s."""
