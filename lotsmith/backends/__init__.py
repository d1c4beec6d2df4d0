"""The solvers and file formats."""
