"""Reads the plant language, with the tables that it names, into a Plant, and writes a Plant back as text."""

from lotsmith.dsl.reading import load, loads
from lotsmith.dsl.writing import dumps

__all__ = ["dumps", "load", "loads"]
