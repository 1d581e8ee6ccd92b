"""Internal: several models in one stream, and finding them in it."""
