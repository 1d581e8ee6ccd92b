"""Internal: the report's lists and its map."""
