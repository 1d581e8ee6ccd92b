"""Internal: EMbC. Import it from `wakeline.models`."""
