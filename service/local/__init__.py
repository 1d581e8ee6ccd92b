"""Internal: `wakeline watch`, the whole service in one process on SQLite."""
