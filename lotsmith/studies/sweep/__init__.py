"""One plant at several values of its figures."""
