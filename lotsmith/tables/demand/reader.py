"""Demand, as rows of product, time and quantity, or as a matrix of times and products."""

from collections.abc import Collection
from functools import cache
from itertools import chain

from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.demand.by_slot import DemandBySlot
from lotsmith.tables.demand.layouts import Layout, LayoutFinder
from lotsmith.tables.demand.timeline import Place, Timeline
from lotsmith.tables.layout.headers import split_unit
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.request import ProductDemand, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, CellError, cell_name

_NOTHING = ("", "-", "–", "—")  # The accounting format shows 0 as a dash.


def read_demand(request: TableRequest, time: Time, products: Collection[str]) -> Table[dict[str, ProductDemand]]:
    """The demand of each product that the table names."""
    demand: dict[str, ProductDemand] = {}
    return read_table(request, demand, lambda reading: _Sheet(reading, time, products).read(demand))


class _Sheet:
    def __init__(self, reading: Reading, time: Time, products: Collection[str]) -> None:
        self.reading, self.grid, self.time = reading, reading.grid, time
        self.names = Names(products, "product")
        self.finder = LayoutFinder(reading, self.names)
        self.by_slot = DemandBySlot(reading, time)
        self.first_places: dict[object, Place] = {}

    def read(self, demand: dict[str, ProductDemand]) -> str:
        layout = self.finder.find()
        readers = {"rows": self._rows, "times down": self._times_down, "times across": self._times_across}
        readers[layout.kind](layout)
        demand.update(self.by_slot.by_product())
        return self.by_slot.summary(demand)

    def _rows(self, layout: Layout) -> None:
        reading, grid, by_slot = self.reading, self.grid, self.by_slot
        timeline = self._timeline_down(layout, running=False)
        self._prepare(layout.header, [layout.quantity], grid.text(layout.header, layout.quantity))
        labels, width = [layout.product, layout.time], len(grid.rows[layout.header])
        products: dict[Cell, str] = {}
        may_be_time = cache(lambda cell: cell != "" and not is_total(cell))
        for row in reading.rows_below(layout.header):
            if len(grid.rows[row]) > width:
                reading.check_overhang(layout.header, row)
            name = grid.cell(row, layout.product)
            usual = self.names.find(name) and may_be_time(grid.cell(row, layout.time))
            if not usual and reading.skips_aside(row, labels, [layout.quantity]):
                continue
            if name not in products and (product := reading.name(self.names, row, layout.product)):
                products[name] = product
                by_slot.name(product, (row, layout.product))
            if name in products and (usual or grid.cell(row, layout.quantity) != ""):
                slot = timeline.slot((row, layout.time), None if layout.date is None else (row, layout.date))
                self._add(products[name], slot, row, layout.quantity)

    def _times_down(self, layout: Layout) -> None:
        reading, header = self.reading, layout.header
        labels = (
            [layout.time, *layout.more_times] if layout.date is None else [layout.time, layout.date, *layout.more_times]
        )
        for column in layout.more_times:
            reading.skip_column(header, column, "gives the times once more")
        columns = reading.data_columns(header, labels, self.names.find)
        products = {column: name for column in columns if (name := self._product(header, column))}
        timeline = self._timeline_down(layout, running=True)
        self._prepare(header, products)
        for row in reading.rows_below(header):
            if not self.finder.is_time(self.grid.cell(row, layout.time)) and reading.skips_aside(
                row, [layout.time], products
            ):
                continue
            slot = self._slot(timeline, (row, layout.time), None if layout.date is None else (row, layout.date))
            for column in self.grid.filled_columns(row):
                if column in products:
                    self._add(products[column], slot, row, column)

    def _times_across(self, layout: Layout) -> None:
        reading, grid, header = self.reading, self.grid, layout.header
        cells = chain(grid.rows[header], () if layout.date is None else grid.rows[layout.date])
        timeline = Timeline(reading, self.time, cells, "", running=True)
        slots = {
            column: self._slot(timeline, (header, column), None if layout.date is None else (layout.date, column))
            for column in reading.data_columns(header, [layout.product], self.finder.is_time)
        }
        self._prepare(header, slots)
        for row in reading.rows_below(header, layout.date):
            if not self.names.find(grid.cell(row, layout.product)) and reading.skips_aside(
                row, [layout.product], slots
            ):
                continue
            if product := self._product(row, layout.product):
                for column in grid.filled_columns(row):
                    if column in slots:
                        self._add(product, slots[column], row, column)

    def _timeline_down(self, layout: Layout, *, running: bool) -> Timeline:
        cells = self.grid.cells_below(layout.header, [layout.time, layout.time if layout.date is None else layout.date])
        return Timeline(self.reading, self.time, cells, self.grid.text(layout.header, layout.time), running=running)

    def _product(self, row: int, column: int) -> str | None:
        if product := self.reading.name(self.names, row, column):
            self.by_slot.name(product, (row, column))
            self._check_repeat(product, f"product '{product}'", (row, column))
        return product

    def _slot(self, timeline: Timeline, place: Place, date_place: Place | None) -> int | None:
        if (slot := timeline.slot(place, date_place)) is not None:
            self.by_slot.reach(slot)
            self._check_repeat(timeline.last_seconds, "this time", place)
        return slot

    def _check_repeat(self, label: object, what: str, place: Place) -> None:
        if (first := self.first_places.setdefault(label, place)) != place:
            self.reading.add("W202", f"{what} is in {cell_name(*first)} too, and the quantities are added up", place)

    def _prepare(self, header: int, columns: Collection[int], heading: str = "") -> None:
        measures = Measures(NumberReader(self.grid, self.grid.cells_below(header, columns)), self.time.slot_seconds)
        unit = split_unit(heading)[1]
        if measures.period(unit) not in (None, self.reading.request.spread_slots * self.time.slot_seconds):
            message = f"the header gives demand '{unit}', but each quantity is a total for its slot or its spread"
            hint = "end the statement with that time, as in `spread over 1 h`"
            raise self.reading.refusal("E214", message, (header, min(columns)), hint)

        @cache
        def quantity(cell: Cell) -> Number:
            amount = 0 if cell in _NOTHING else measures.quantity(cell, unit)
            if amount < 0:
                raise CellError("E213", f"demand cannot be negative, but is {figure(amount)}")
            return amount

        self.quantity = quantity

    def _add(self, product: str, slot: int | None, row: int, column: int) -> None:
        quantity = self.reading.value(self.quantity, row, column)
        if slot is not None and quantity is not None:
            self.by_slot.add(product, slot, quantity, (row, column))
