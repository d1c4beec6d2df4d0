"""The Lagrangian relaxation of one machine, which guides the exact search and gives the cuts.

The code calls a Lagrange multiplier a price where it is plainly one: what a path pays for an event or for a slot.
"""
