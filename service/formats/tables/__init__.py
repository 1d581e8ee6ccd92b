"""Internal: rows and columns, as people save them."""
