"""Anneals the queue of machines for a busy resource, which gives the exact search its plans for a shop."""
