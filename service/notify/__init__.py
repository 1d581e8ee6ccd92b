"""Internal: delivering alerts, and what people have said of them, for `notify` and `watch` alike."""
