"""Internal: telling from their values which columns hold the track, time, position and speed."""
