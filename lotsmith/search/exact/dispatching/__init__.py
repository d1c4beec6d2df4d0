"""Annealing on the order in which machines get a busy resource. The exact search uses it for the plans of a shop."""
