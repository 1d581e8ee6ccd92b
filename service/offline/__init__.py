"""Internal: work on a finished input: training, annotating and model files."""
