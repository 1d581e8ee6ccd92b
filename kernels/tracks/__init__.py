"""Internal: what happens to every track: the gate, steps, the window and silence."""
