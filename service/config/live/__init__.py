"""Internal: settings of the commands that run until they are stopped."""
