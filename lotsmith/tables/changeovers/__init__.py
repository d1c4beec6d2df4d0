"""Changeover tables: a square of times, or rows of from, to, time and cost."""

from lotsmith.tables.changeovers.reader import read_changeovers

__all__ = ["read_changeovers"]
