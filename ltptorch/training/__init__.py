"""Training, evaluation and word discovery."""
