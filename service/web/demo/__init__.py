"""Internal: the demo: a replay through the engine onto the map."""
