"""Internal: what a ship is doing, in a seaman's words."""
