"""Products, demand and changeovers from CSV, TSV, xlsx and ods files."""

from lotsmith.dsl.tables.changeovers import read_changeovers
from lotsmith.dsl.tables.demand import read_demand
from lotsmith.dsl.tables.products import read_products
from lotsmith.dsl.tables.request import (
    ChangeoverCell,
    Duration,
    ProductDemand,
    ProductRow,
    Rate,
    Table,
    TableRequest,
    Units,
)

__all__ = [
    "ChangeoverCell",
    "Duration",
    "ProductDemand",
    "ProductRow",
    "Rate",
    "Table",
    "TableRequest",
    "Units",
    "read_changeovers",
    "read_demand",
    "read_products",
]
