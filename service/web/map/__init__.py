"""Internal: the live map of `demo` and `dashboard`."""
