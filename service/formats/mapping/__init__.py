"""Internal: which field holds what, and taking fixes out of the fields."""
