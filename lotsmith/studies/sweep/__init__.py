"""Solves one plant at several values of its figures, to show what each is worth."""
