"""Reads a table of counted stock: a column of products and one of quantities. The rows of one product add up."""

from collections.abc import Collection

from lotsmith.model.plant.parts import Number
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout.body import data_rows
from lotsmith.tables.layout.headers import find_header, head_rows, product_role
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.vocabulary import NOT_STOCK, STOCK_AKIN, is_amount
from lotsmith.tables.request import Table, TableRequest
from lotsmith.tables.sheets.grid import CellError, fold

_STOCK = Role(
    preferred=("counted", "count", "counted stock", "physical count", "counted qty", "gezählt", "istbestand"),
    usual=("on hand", "inventory"),
    lesser=("quantity", "qty", "units", "qty on hand", "on hand qty", "stock on hand", "bestand", "lagerbestand"),
    vague=("menge", "pcs", "pieces"),
    akin=STOCK_AKIN,
    unlike=NOT_STOCK,
    fits=is_amount,
    counts_pieces=True,
    needed=True,
)
_NOT_COUNTED = ("", "n/a", "na", "n.a.", "not counted", "?", "tbd", "k.a.")


def read_stock(request: TableRequest, products: Collection[str]) -> Table[dict[str, Number]]:
    """The stock of each product that was counted."""
    counted: dict[str, Number] = {}
    return read_table(request, counted, lambda reading: _read(reading, Names(products, "product"), counted))


def _read(reading: Reading, names: Names, counted: dict[str, Number]) -> str:
    grid = reading.grid
    header = find_header(grid, {"product": product_role(names), "stock": _STOCK}, ("product", "stock"))
    if header is None:
        row = max(head_rows(grid), key=lambda row: len(grid.filled_columns(row)))
        hint = "head them 'product' and 'stock', or say which they are: " + 'columns { product: "..."; stock: "..." }'
        message = f"{reading.title} has no columns for the product and its stock"
        raise reading.refusal("E403", message, (row, grid.filled_columns(row)[0]), hint)
    reading.use(header)
    product = header.columns["product"]
    stock = header.columns["stock"]
    measures = Measures(NumberReader(grid, grid.cells_below(header.row, [stock])), 1)
    uncounted: list[int] = []
    for row in data_rows(reading, header.row, {product: names.find}, [stock], names=names.names):
        if fold(grid.text(row, stock)) in _NOT_COUNTED:
            uncounted.append(row)
        elif name := reading.name(names, row, product):
            if name in counted:
                reading.add("N402", f"'{name}' is counted again; its rows add up", (row, product))
            try:
                counted[name] = counted.get(name, 0) + measures.quantity(grid.cell(row, stock), header.units["stock"])
            except CellError as error:
                hint = error.hint or "write the number, or leave the cell empty if the product was not counted"
                reading.add(error.code, error.message, (row, stock), hint)
    for row in uncounted:
        if (name := names.find(grid.cell(row, product))) in counted:
            message = f"row {row + 1} has no count, so the stock of '{name}' is that of its other rows"
            reading.add("W208", message, (row, stock), "fill it in, or write 0")
        else:
            reading.add("N401", "this row counts no product, and is skipped", (row, product))
    if not counted and not reading.errors:
        raise reading.refusal("E403", "the table counts no product", (header.row, product), None)
    return f"the stock of {len(counted):,} product{'' if len(counted) == 1 else 's'}"
