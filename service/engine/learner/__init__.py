"""Internal: the parts of the learner: statistics from batches, versions, and how two differ."""
