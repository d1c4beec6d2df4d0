"""Lower bounds from totals: what each machine makes in a stretch of time, whatever the order within it."""
