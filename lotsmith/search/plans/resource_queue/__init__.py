"""Anneals the queue of machines for a busy resource, for the local search and the exact search's negotiation."""
