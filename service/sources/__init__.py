"""Internal: live sources of fixes."""
