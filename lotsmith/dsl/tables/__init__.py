"""Products, demand and changeovers from CSV, TSV, xlsx and ods files."""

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

__all__ = ["ChangeoverCell", "Duration", "ProductDemand", "ProductRow", "Rate", "Table", "TableRequest", "Units"]
