"""Lower bounds: for a single machine, for a whole shop, and from totals. `method` is their interface."""
