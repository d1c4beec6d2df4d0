"""The `lotsmith` command, with one file for each subcommand. Each reads options, calls the API and prints."""

from lotsmith.cli.app import main

__all__ = ["main"]
