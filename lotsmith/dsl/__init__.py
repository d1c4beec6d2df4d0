"""Plant text and tables to a Plant, and back."""

from lotsmith.dsl.reading import load, loads
from lotsmith.dsl.writing import dumps

__all__ = ["dumps", "load", "loads"]
