"""Plans for plants that are mostly jobs, from a search on their sequence."""
