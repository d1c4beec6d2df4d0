"""Helpers that know nothing of planning: diagnostics, files, processes and text encodings."""
