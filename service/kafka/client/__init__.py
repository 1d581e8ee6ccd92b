"""Internal: speaking Kafka's protocol: connections, groups, batches and transactions."""
