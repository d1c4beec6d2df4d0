"""Plants, plans and diagnostics as text for a terminal."""

from lotsmith.report.text import Cell, counted, number, percent, printable, table, width

__all__ = ["Cell", "counted", "number", "percent", "printable", "table", "width"]
