"""Internal: the ways to reach a target."""
