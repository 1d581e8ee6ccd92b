"""Internal: what a fix passes on its way to the annotators."""
