"""What the other packages work on: the plant, its arrays for the solvers, plans, and the checker of plans."""
