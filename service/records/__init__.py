"""Internal: what every other part passes around: fixes, states, alerts and rejects."""
