"""Internal: partitions, transactions, checkpoints and the model topic."""
