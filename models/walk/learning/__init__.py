"""Learning the live walk from the stream."""
