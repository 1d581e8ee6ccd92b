"""Internal: kernels of the movement modes."""
