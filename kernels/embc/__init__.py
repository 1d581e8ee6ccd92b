"""Internal: kernels of EMbC."""
