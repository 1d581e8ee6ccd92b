"""Internal: metrics, health, the live map and the report."""
