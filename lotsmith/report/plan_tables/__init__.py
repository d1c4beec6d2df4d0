"""A plan as a table that a planner can edit."""
