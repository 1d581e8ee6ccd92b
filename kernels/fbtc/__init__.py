"""Internal: kernels of FBTC."""
