"""A plan as a table that a planner can edit."""

from lotsmith.report.plan_tables.reading import read_plan

__all__ = ["read_plan"]
