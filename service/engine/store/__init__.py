"""Internal: each track's memory, and its checkpoints."""
