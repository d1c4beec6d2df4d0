"""Applies the `where` clauses, once blank labels are filled in and totals are gone, since those need all rows."""

from collections import Counter
from itertools import pairwise

from lotsmith.model.plant.findings import listed, suggest
from lotsmith.tables.cells.names import Names
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.request import Condition
from lotsmith.tables.sheets.grid import Cell, fold, quoted, readable_text, text_of


def selected_rows(reading: Reading, header: int, rows: list[int]) -> list[int]:
    for condition, column in zip(reading.request.conditions, reading.tested_columns(header), strict=True):
        reading.grid.unmerge(header, [column])
        rows = _meeting(reading, condition, (header, column), rows)
    return rows


def _meeting(reading: Reading, condition: Condition, heading: tuple[int, int], rows: list[int]) -> list[int]:
    column = heading[1]
    name = quoted(reading.grid.cell(*heading))
    cells = dict(zip(rows, reading.grid.column(rows, column), strict=True))
    wanted = Names(condition.values, "value")
    meets: dict[Cell, bool] = {}
    for row, cell in cells.items():
        if cell not in meets:
            reading.value(readable_text, row, column)
            meets[cell] = bool(wanted.matches(cell)) != condition.negated
    _check_values(reading, condition, heading, list(meets))
    if left_out := Counter(cell for cell in cells.values() if not meets[cell]):
        counts = listed([f"{count:,} {quoted(cell) if cell != '' else 'empty'}" for cell, count in left_out.items()])
        reading.add("N207", f"rows are left out by their {name}: {counts}", heading)
    # A pivot table writes a label once, and leaves it out below.
    if "" not in condition.values and not any(a == b != "" for a, b in pairwise(cells.values())):
        doubtful = (b for a, b in pairwise(rows) if cells[b] == "" and meets[cells[a]] != meets[""])
        if (blank := next(doubtful, None)) is not None:
            message = f"row {blank + 1} has no {name}, and {'counts' if meets[''] else 'is left out'}"
            reading.add("W210", message, (blank, column), "if the cell above holds for it too, fill it in")
    return [row for row, cell in cells.items() if meets[cell]]


def _check_values(reading: Reading, condition: Condition, heading: tuple[int, int], cells: list[Cell]) -> None:
    """A value may be absent from today's export. That is doubtful if it looks like a slip, or if no row is left."""
    wanted = Names(condition.values, "value")
    present = {value for cell in cells for value in wanted.matches(cell)}
    others = [text_of(cell) for cell in cells[:1000] if not wanted.matches(cell) and fold(text_of(cell))]
    for value in (value for value in condition.values if value not in present and others):
        if (slip := suggest(value, others)) or not (present or condition.negated):
            message = f"no row has '{value}' under {quoted(reading.grid.cell(*heading))}"
            reading.add("W210", message, heading, slip or f"it has {listed([quoted(text) for text in others])}")
