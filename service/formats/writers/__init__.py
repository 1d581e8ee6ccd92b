"""Internal: states, alerts and rejects to files."""
