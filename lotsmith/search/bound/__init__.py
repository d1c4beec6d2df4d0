"""The Lagrangian relaxation that guides the exact search and gives the cuts, and the interface of all lower bounds.

The code calls a Lagrange multiplier a price where it is plainly one: what a path pays for an event or for a slot.
"""
