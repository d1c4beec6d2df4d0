"""The long layout: a row for each line of demand, with its product, its time and its quantity.

`read_lines` gives the lines with their rows and exact times, and leaves it to its caller what to make of them and of
any further columns.
"""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.cells.periods import period_of
from lotsmith.tables.demand.layouts import Layout, time_labels
from lotsmith.tables.demand.timeline import Timeline, When
from lotsmith.tables.layout.body import data_rows
from lotsmith.tables.layout.headers import split_unit
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, CellError, fold

_YEAR_WORDS = ("year", "jahr", "année", "año", "anno")
_NOTHING = ("", "-", "–", "—")  # The accounting format shows 0 as a dash.


class Line(NamedTuple):
    """`when` and `quantity` are None after an error, which has been reported."""

    row: int
    product: str
    when: When | None
    quantity: Number | None


def read_lines(
    reading: Reading,
    time: Time,
    names: Names,
    layout: Layout,
    *,
    deadlines: bool = False,
    is_data: Callable[[int], bool] | None = None,
    counts: Callable[[int], bool] | None = None,
) -> Iterator[Line]:
    """With `deadlines`, a slot or a period stands for its end.

    A row that passes `is_data` is never taken for a total. One that fails `counts` is left out without being read.
    """
    grid = reading.grid
    header = layout.header
    dated = layout.time if layout.date is None else layout.date
    grid.unmerge(header, [layout.time])
    join_years(reading, time, layout)
    labels = {layout.product: names.find, dated: time_labels(grid, grid.cells_below(header, [dated]))}
    rows = data_rows(reading, header, labels, [layout.quantity], names=names.names, is_data=is_data)
    rows = list(filter(counts, rows)) if counts else rows
    timeline = timeline_down(reading, time, layout, rows, running=False, deadlines=deadlines)
    quantity = quantity_reader(reading, time, header, [layout.quantity], grid.text(header, layout.quantity))
    # Most rows repeat cells that have been read, and a look-up is much faster than reading one again.
    products: dict[Cell, str | None] = {}
    times: dict[Cell, When | None] = {}
    quantities: dict[Cell, Number | None] = {}
    columns = (grid.column(rows, column) for column in (layout.product, layout.time, layout.quantity))
    for row, name, moment, amount in zip(rows, *columns, strict=True):
        if not (product := products.get(name)):
            product = products[name] = reading.name(names, row, layout.product)
        if not product:
            continue
        if amount == "":
            message = f"row {row + 1} has no quantity, and counts as 0"
            reading.add("W208", message, (row, layout.quantity), "fill it in, or write 0")
            if grid.cell(row, dated) == "":
                continue
        if layout.date is not None or (when := times.get(moment)) is None:
            when = times[moment] = timeline.when(
                (row, layout.time), None if layout.date is None else (row, layout.date)
            )
        if (value := quantities.get(amount)) is None:
            value = quantities[amount] = reading.value(quantity, row, layout.quantity)
        yield Line(row, product, when, value)


def join_years(reading: Reading, time: Time, layout: Layout) -> None:
    """Completes weeks and months with the year that stands in a column of its own."""
    grid = reading.grid
    header = layout.header
    column = next((at for at in grid.filled_columns(header) if fold(grid.text(header, at)) in _YEAR_WORDS), None)
    if column is None or not is_dated(time):
        return
    heading = fold(grid.text(header, layout.time))
    year = ""
    for row in grid.filled_rows(header + 1):
        year = grid.text(row, column) or year
        period = period_of(grid.cell(row, layout.time), "cw" if heading in ("week", "woche") else heading)
        if period and period.year is None and re.fullmatch(r"20\d\d", year):
            grid.put(row, layout.time, f"{year}-{'W' * (period.kind == 'week')}{period.number:02}")


def timeline_down(
    reading: Reading, time: Time, layout: Layout, rows: list[int], *, running: bool, deadlines: bool = False
) -> Timeline:
    grid = reading.grid
    columns = [grid.column(rows, column) for column in (layout.time, layout.date) if column is not None]
    cells = chain.from_iterable(zip(*columns, strict=True))
    return Timeline(reading, time, cells, grid.text(layout.header, layout.time), running=running, deadlines=deadlines)


def quantity_reader(
    reading: Reading, time: Time, header: int, columns: Collection[int], heading: str = ""
) -> Callable[[Cell], Number]:
    grid = reading.grid
    measures = Measures(NumberReader(grid, grid.cells_below(header, columns)), time.slot_seconds)
    unit = split_unit(heading)[1]
    if measures.period(unit) not in (
        None,
        reading.request.spread_slots * time.slot_seconds,
        time.period * time.slot_seconds,
    ):
        message = f"the header gives demand '{unit}', but each quantity is a total for its slot or its spread"
        hint = "end the statement with that time, as in `spread over 1 h`"
        raise reading.refusal("E214", message, (header, min(columns)), hint)

    @cache
    def quantity(cell: Cell) -> Number:
        amount = 0 if cell in _NOTHING else measures.quantity(cell, unit)
        if amount < 0:
            raise CellError("E213", f"demand cannot be negative, but is {figure(amount)}")
        return amount

    return quantity
