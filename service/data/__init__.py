"""Internal: the bundled model and demo data."""
