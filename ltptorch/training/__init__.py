"""Training, distillation and word discovery."""
