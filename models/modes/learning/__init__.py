"""Learning the live modes and routes from the stream. Training ends with the same steps."""
