"""Thin commands over the API."""

from lotsmith.cli.app import main

__all__ = ["main"]
