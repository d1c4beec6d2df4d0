"""The release's number. It lies at the bottom, so that any layer can read it."""

__version__ = "0.2.0"
