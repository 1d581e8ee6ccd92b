"""Internal: from paths to fixes in time order."""
