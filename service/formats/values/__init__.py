"""Internal: single values as people write them: times, numbers, ids and text."""
