"""Internal: kernels of the hidden-state walk."""
