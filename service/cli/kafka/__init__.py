"""Internal: the commands that talk to Kafka."""
