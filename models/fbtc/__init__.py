"""Internal: FBTC. Import it from `wakeline.models`."""
