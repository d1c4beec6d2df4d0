"""Plans as batches with ids and locks: editing them, repairing them, and laying them out as schedules."""
