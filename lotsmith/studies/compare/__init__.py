"""Solves the same plants with several solvers, and checks that their answers agree."""
