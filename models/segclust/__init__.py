"""Internal: segclust2d. Import it from `wakeline.models`."""
