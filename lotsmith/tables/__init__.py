"""A plant's products, materials, bill, demand, orders, receipts and changeovers, from CSV, TSV, xlsx and ods files."""

from importlib import import_module
from typing import TYPE_CHECKING

from lotsmith.tables.request import (
    BillLine,
    ChangeoverCell,
    Condition,
    Duration,
    ItemUnits,
    Listed,
    MaterialRow,
    OpenOrder,
    ProductDemand,
    ProductRow,
    Rate,
    Table,
    TableRequest,
    Units,
)

if TYPE_CHECKING:
    from lotsmith.tables.bill import read_bill
    from lotsmith.tables.changeovers import read_changeovers
    from lotsmith.tables.demand import read_demand
    from lotsmith.tables.materials import read_materials
    from lotsmith.tables.orders import read_orders
    from lotsmith.tables.products import read_products
    from lotsmith.tables.receipts import read_receipts
    from lotsmith.tables.stock import read_stock

__all__ = [
    "BillLine",
    "ChangeoverCell",
    "Condition",
    "Duration",
    "ItemUnits",
    "Listed",
    "MaterialRow",
    "OpenOrder",
    "ProductDemand",
    "ProductRow",
    "Rate",
    "Table",
    "TableRequest",
    "Units",
    "read_bill",
    "read_changeovers",
    "read_demand",
    "read_materials",
    "read_orders",
    "read_products",
    "read_receipts",
    "read_stock",
]


def __getattr__(name: str) -> object:
    """A plant without tables does not pay for loading their readers."""
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{name.removeprefix('read_')}"), name)
