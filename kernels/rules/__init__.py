"""Internal: kernels of the rules."""
