"""Internal: searches among ports, shores and zones."""
