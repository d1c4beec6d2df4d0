"""The exact search: dynamic programming that the lower bound guides and prunes."""
