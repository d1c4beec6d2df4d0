"""Order tables: a row for each customer order, of which only what is still open counts."""

from lotsmith.tables.orders.reader import read_orders

__all__ = ["read_orders"]
