"""Internal: kernels of segclust2d."""
