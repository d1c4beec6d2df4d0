"""The same plants on several solvers."""
