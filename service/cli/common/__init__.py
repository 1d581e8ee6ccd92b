"""Internal: flags and steps that several commands share."""
