"""Internal: OU movement modes. Import them from `wakeline.models`."""
