"""Internal: a batch in; states, alerts, rejects and changed state out. No I/O and no clock."""
