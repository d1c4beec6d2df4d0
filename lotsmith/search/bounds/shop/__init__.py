"""A Lagrangian lower bound for whole shops, in which the members of a family share the cost of mounting it."""
