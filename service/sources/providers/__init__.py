"""Internal: the sources that speak a provider's protocol."""
