"""Header words and tests of cells that several kinds of table share."""

import re

from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.sheets.grid import Cell

_THINGS = ("product", "item", "part", "article", "sku", "material", "produkt", "artikel", "teil")
_SUFFIXES = ("", "s", " name", " no", " nr", " number", " nummer", " code", " id")
PRODUCT = (*(thing + suffix for thing in _THINGS for suffix in _SUFFIXES), "name")
FOREIGN_PRODUCT = ("produit", "référence", "producto", "artículo", "prodotto", "articolo", "produto", "artigo")
MACHINE = ("maschine", "machines", "machine no", "machine name", "machine id", "machine code")
BOUGHT = tuple(
    thing + suffix for thing in ("raw material", "component", "ingredient", "komponente") for suffix in _SUFFIXES
)
NOTHING = ("", "-", "–", "—")  # The accounting format shows 0 as a dash.

STOCK_AKIN = r"stock|count|hand|inventory|bestand|available|actual|physical"
NOT_STOCK = r"\b(?:min|max|days?|weeks?|cover\w*|date|by|no|id)\b|account|mindest|melde|höchst"


def is_amount(cell: Cell) -> bool:
    """Whether a cell is a number, with or without a unit after it."""
    return is_number(cell) or (isinstance(cell, str) and bool(re.fullmatch(r"\d[\d.,' ]* ?[^\W\d].{0,20}", cell)))
