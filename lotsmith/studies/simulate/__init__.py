"""Plays days of uncertain demand, to compare following a plan with replanning and with kanban."""
