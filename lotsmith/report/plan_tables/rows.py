"""A row of a plan's table, whose faults point at their cells."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from lotsmith.report.cells import original_cell
from lotsmith.support.diagnostics import Diagnostic, PlantError, Span
from lotsmith.tables.cells.names import Names
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, cell_name, quoted, readable_text

Value = TypeVar("Value")


@dataclass(frozen=True)
class PlanRow:
    """Cells are asked for by their column's name. Those of a column that the table lacks are empty."""

    grid: Grid
    index: int
    columns: Mapping[str, int]

    def cell(self, column: str) -> Cell:
        cell = self.grid.cell(self.index, self.columns.get(column))
        return original_cell(cell) if isinstance(cell, str) and self.grid.delimiter else cell

    def has(self, column: str) -> bool:
        return self.cell(column) != ""

    def read(self, column: str, reader: Callable[[Cell], Value]) -> Value:
        try:
            return reader(self.cell(column))
        except CellError as error:
            raise PlantError([error.at(self.span(column))]) from None

    def name(self, column: str, names: Names) -> str:
        def known(cell: Cell) -> str:
            # A CSV file that was saved as a workbook keeps its apostrophes.
            if name := names.find(cell) or names.find(original_cell(readable_text(cell))):
                return name
            raise names.unknown(cell)

        if not self.has(column):
            raise self.error(column, "E311", f"the {names.kind} is missing", "fill it in, or delete the row")
        return self.read(column, known)

    def span(self, column: str) -> Span:
        return self.grid.span(self.index, self.columns.get(column, self.columns["state"]))

    def cited(self, column: str) -> str:
        return f"{column} {quoted(self.cell(column))} in {cell_name(self.index, self.columns[column])}"

    def error(self, column: str, code: str, message: str, hint: str) -> PlantError:
        return PlantError([Diagnostic("error", code, message, self.span(column), hint)])
