"""Internal: annotators with nothing to fit. The engine finds every one that is here."""
