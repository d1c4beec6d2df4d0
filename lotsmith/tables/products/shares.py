"""Reads a column of yields or of scrap, in which 2% may be written as 2%, as 2 or as 0.02."""

import re
from fractions import Fraction

from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.values import exact
from lotsmith.tables.cells.numbers import NumberReader, is_number, plain_text
from lotsmith.tables.layout.headers import Header
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.totals import amount_reader
from lotsmith.tables.sheets.grid import Cell, CellError, fold, quoted


class Yields:
    """A cell with a percent sign is a percentage. The column's other numbers are all percentages, or all shares."""

    def __init__(self, reading: Reading, header: Header, role: str, rows: list[int]) -> None:
        grid = reading.grid
        column = header.columns[role]
        cells = [cell for cell in grid.column(rows, column) if cell != ""]
        heading = fold(f"{grid.text(header.row, column)} {header.units[role]}")
        self.role = role
        self.heading = grid.text(header.row, column)
        self.numbers = NumberReader(grid, cells)
        self.shown_in_percent = set(grid.column(grid.percentages.get(column, ()), column))
        self.says_percent = bool(re.search(r"%|percent|pct|prozent", heading))
        bare = [cell for cell in cells if is_number(cell) and cell not in self.shown_in_percent]
        largest = max(map(amount_reader(grid, header.row, [column]), bare), default=0)
        self.in_percent = largest > 1 if role == "yield" else self.says_percent
        if role == "scrap" and self.says_percent and 0 < largest < 0.25:
            message = f"the most scrap is read as {figure(largest)}%, but could be {figure(100 * largest)}%"
            hint = "write the cells with a percent sign, or format them as percentages"
            reading.add("W206", message, (header.row, column), hint)

    def read(self, cell: Cell) -> Number:
        share = self._share(cell)
        if not 0 < (good := share if self.role == "yield" else 1 - share) <= 1:
            bounds = "above 0% and at most 100%" if self.role == "yield" else "at least 0% and below 100%"
            raise CellError("E213", f"the {self.role} must be {bounds}, but is {figure(100 * share)}%")
        return exact(good)

    def _share(self, cell: Cell) -> Number:
        if (text := plain_text(cell)).endswith("%"):
            return Fraction(self.numbers.read(text.removesuffix("%").strip()), 100)
        number = self.numbers.read(cell)
        if cell in self.shown_in_percent:
            return number
        if self.role == "yield" and self.in_percent and 0 < number <= 1:
            message = f"{quoted(cell)} can be {figure(number)}% or {figure(100 * number)}%"
            raise CellError("E212", message, "write the column's cells alike")
        if self.role == "scrap" and not self.in_percent and number >= 1:
            hint = (
                f'say which: columns {{ scrap: "{self.heading} (%)" }} or columns {{ startup_scrap: "{self.heading}" }}'
            )
            raise CellError("E212", f"{quoted(cell)} can be a percentage, or the units lost at each start", hint)
        return Fraction(number, 100) if self.in_percent else number
