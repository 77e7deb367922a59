"""Training the linear chains over hashed features."""
