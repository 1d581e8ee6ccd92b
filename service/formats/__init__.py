"""Internal: bytes or files in, columnar batches of fixes out."""
