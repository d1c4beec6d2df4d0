"""Counted stock, from a table with a row for each product."""

from pathlib import Path

from lotsmith.model.plant import Number, Plant
from lotsmith.support.diagnostics import Diagnostic, PlantError
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.layout import headers
from lotsmith.tables.request import TableRequest
from lotsmith.tables.sheets.files import read_grid
from lotsmith.tables.sheets.grid import CellError

_STOCK = ("stock", "counted", "count", "counted stock", "on hand", "inventory", "quantity", "qty", "units")


def read_counted(plant: Plant, path: Path) -> tuple[dict[str, Number], tuple[Diagnostic, ...]]:
    """The stock of each product that was counted, and notes on the table. Rows of one product add up."""
    grid = read_grid(TableRequest(path))
    header = headers.find_header(grid, {"product": headers.PRODUCT, "stock": _STOCK}, required=("product", "stock"))
    if header is None:
        message = f"'{path}' has no columns for the product and its stock"
        raise PlantError([Diagnostic("error", "E403", message, hint="head them 'product' and 'stock'")])
    name_column, stock_column = header.columns["product"], header.columns["stock"]
    rows = list(grid.filled_rows(header.row + 1))
    names, numbers = (
        Names(plant.product_named, "product"),
        NumberReader(grid, [grid.cell(r, stock_column) for r in rows]),
    )
    counted: dict[str, Number] = {}
    found = list(grid.notes)
    for row in rows:
        label, units = grid.cell(row, name_column), grid.cell(row, stock_column)
        name, place = names.find(label), grid.span(row, name_column)
        if units == "" or (name is None and is_total(label)):
            found.append(Diagnostic("note", "N401", "this row counts no product, and is skipped", place))
        elif name is None:
            found.append(names.unknown(label).at(place))
        else:
            if name in counted:
                found.append(Diagnostic("note", "N402", f"'{name}' is counted again; its rows add up", place))
            try:
                counted[name] = counted.get(name, 0) + numbers.read(units)
            except CellError as error:
                found.append(error.at(grid.span(row, stock_column)))
    if any(diagnostic.severity == "error" for diagnostic in found):
        raise PlantError(found)
    if not counted:
        raise PlantError([*found, Diagnostic("error", "E403", "the table counts no product", grid.span(header.row, 0))])
    return counted, tuple(found)
