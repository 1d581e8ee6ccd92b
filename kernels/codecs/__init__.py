"""Internal: bytes written and read by kernels: JSON, Kafka batches and checkpoints."""
