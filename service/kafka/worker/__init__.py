"""Internal: the process behind `serve`."""
