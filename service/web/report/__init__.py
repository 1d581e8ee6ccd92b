"""Internal: the page that `report` writes."""
