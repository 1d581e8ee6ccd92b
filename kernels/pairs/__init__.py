"""Internal: finding the tracks that are near one another."""
