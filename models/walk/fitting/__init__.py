"""Internal: maximum likelihood for the walk, and how sure its result is."""
