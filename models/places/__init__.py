"""Internal: where a position is: the nearest port, the coast and the user's zones."""
