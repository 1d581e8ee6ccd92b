"""Internal: the report's figures for each of the five methods."""
