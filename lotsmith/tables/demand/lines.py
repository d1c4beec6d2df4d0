"""The long layout: a row for each line of demand, with its product, its time and its quantity.

`read_lines` gives the lines with their rows and exact times, and leaves it to its caller what to make of them and of
any further columns.
"""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cache, lru_cache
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
from lotsmith.tables.layout.vocabulary import NOTHING
from lotsmith.tables.sheets.grid import Cell, CellError, fold, quoted

_YEAR_WORDS = ("year", "jahr", "année", "año", "anno")
_UNDATED = (*NOTHING, "?", "n/a", "tbd", "tba", "tbc", "open", "offen")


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
    quantity: Callable[[Cell], Number] | None = None,
) -> Iterator[Line]:
    """With `deadlines`, a slot or a period stands for its end.

    A row that passes `is_data` is never taken for a total. One that fails `counts` is left out without being read.
    `quantity` takes the place of the usual reader of a quantity.
    """
    grid = reading.grid
    header = layout.header
    dated = layout.time if layout.date is None else layout.date
    grid.unmerge(header, [layout.time])
    join_years(reading, time, layout)
    is_time = time_labels(grid, grid.cells_below(header, [dated]))
    labels = {layout.product: names.find, dated: is_time}
    if reading.request.undated_last:
        _mark_undated(reading, header, layout.product, dated)
        labels[dated] = lambda cell: "undated" if cell != "" and _is_undated(cell) else is_time(cell)
    rows = data_rows(reading, header, labels, [layout.quantity], names=names.names, is_data=is_data)
    rows = list(filter(counts, rows)) if counts else rows
    timeline = timeline_down(reading, time, layout, rows, running=False, deadlines=deadlines)
    if quantity is None:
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
        if deadlines and _is_undated(grid.cell(row, dated)):
            when = _last(reading, time, row, dated)
        elif layout.date is not None or (when := times.get(moment)) is None:
            when = times[moment] = timeline.when(
                (row, layout.time), None if layout.date is None else (row, layout.date)
            )
        if (value := quantities.get(amount)) is None:
            value = quantities[amount] = reading.value(quantity, row, layout.quantity)
        yield Line(row, product, when, value)


@lru_cache(maxsize=2**12)
def _is_undated(cell: Cell) -> bool:
    return isinstance(cell, str) and fold(cell) in _UNDATED


def _mark_undated(reading: Reading, header: int, product: int, dated: int) -> None:
    """So that an empty date is not taken for the one above it, or for the sign of a total."""
    grid = reading.grid
    for row in grid.filled_rows(header + 1):
        if grid.cell(row, dated) == "" and grid.cell(row, product) != "":
            grid.put(row, dated, "-")


def _last(reading: Reading, time: Time, row: int, column: int) -> When | None:
    """The time of a row that has none."""
    if reading.request.undated_last:
        return When(time.slots * time.slot_seconds, time.slots - 1)
    cell = reading.grid.cell(row, column)
    hint = "fill it in; or end the statement with `undated last`, which puts such rows at the horizon's end"
    reading.add("E215", "the time is missing" if cell == "" else f"{quoted(cell)} is not a time", (row, column), hint)
    return None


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
        amount = 0 if cell in NOTHING else measures.quantity(cell, unit)
        if amount < 0:
            raise CellError("E213", f"demand cannot be negative, but is {figure(amount)}")
        return amount

    return quantity
