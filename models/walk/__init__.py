"""Internal: the hidden-state walk. Import it from `wakeline.models`."""
