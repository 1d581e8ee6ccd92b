"""Internal: what the map remembers of tracks and alerts, all of it bounded."""
