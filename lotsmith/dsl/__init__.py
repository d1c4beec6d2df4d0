"""Plant text and tables to a Plant, and back."""

from lotsmith.dsl.reading import load, loads

__all__ = ["load", "loads"]
