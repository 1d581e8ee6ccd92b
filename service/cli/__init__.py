"""Internal: one thin module a command."""
