"""Internal: one annotator a module. The engine finds every one that is here."""
