"""Internal: numba functions over plain arrays."""
