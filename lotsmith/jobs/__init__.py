"""Runs the solves of a study on local processes or a Dask cluster, and keeps their results in a journal."""
