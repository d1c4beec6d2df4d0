"""Runs a plant's integer program on a solver, or writes it to a file. Each solver and format has a module."""
