"""The Lagrangian bound for jobs."""
