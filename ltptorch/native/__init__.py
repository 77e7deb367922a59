"""What the compiled CPU kernels stand on."""
