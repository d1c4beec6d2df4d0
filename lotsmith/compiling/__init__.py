"""Compiles a plant to an open model: an integer program that a user can add to, solve, write or hand to a solver.

`model` is what the user holds. `selection` checks the names and slots that they ask it for, `programs` builds the
program of a level, and `handover` turns that into a solver's own object.
"""
