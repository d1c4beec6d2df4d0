"""Product tables: a row for each product, or for each of its machines, and a column for each field or attribute."""

from lotsmith.tables.products.reader import read_products

__all__ = ["read_products"]
