"""Internal: alerts that concern two tracks, from the engine's states. It has no I/O and no clock."""
