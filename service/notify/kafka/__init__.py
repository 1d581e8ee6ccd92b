"""Kafka as the store."""
