"""Internal: the two steps that fit the modes."""
