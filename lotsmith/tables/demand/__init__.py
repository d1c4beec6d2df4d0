"""Demand tables: tells their layouts apart, places their times in slots, and adds up their quantities."""

from lotsmith.tables.demand.reader import read_demand

__all__ = ["read_demand"]
