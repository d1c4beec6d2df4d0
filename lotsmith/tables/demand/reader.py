"""Reads a demand table: rows of product, time and quantity, or a matrix with the times down or across."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain

from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import Time
from lotsmith.tables.cells.names import Names
from lotsmith.tables.demand.by_slot import DemandBySlot
from lotsmith.tables.demand.forecast import Forecast
from lotsmith.tables.demand.layouts import Layout, LayoutFinder, time_labels
from lotsmith.tables.demand.lines import join_years, quantity_reader, read_lines, timeline_down
from lotsmith.tables.demand.statuses import warn_of_statuses
from lotsmith.tables.demand.timeline import Timeline, When
from lotsmith.tables.layout.body import data_columns, data_rows
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.request import OpenOrder, ProductDemand, Table, TableRequest
from lotsmith.tables.sheets.grid import Place, cell_name, column_name

Orders = Mapping[str, Sequence[OpenOrder]]


def read_demand(
    request: TableRequest, time: Time, products: Collection[str], orders: Orders | None = None
) -> Table[dict[str, ProductDemand]]:
    """The demand of each product that the table names, less the orders in its periods if any are given."""
    demand: dict[str, ProductDemand] = {}
    return read_table(request, demand, lambda reading: _Sheet(reading, time, products, orders).read(demand))


class _Sheet:
    def __init__(self, reading: Reading, time: Time, products: Collection[str], orders: Orders | None) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.time = time
        self.names = Names(products, "product")
        self.by_slot = DemandBySlot(reading, time)
        self.forecast = None if orders is None else Forecast(orders, time.slots * time.slot_seconds)
        self.add = self.by_slot.add if self.forecast is None else self.forecast.add
        self.first_places: dict[object, Place] = {}

    def read(self, demand: dict[str, ProductDemand]) -> str:
        layout = LayoutFinder(self.reading, self.names).find()
        readers = {"rows": self._rows, "times down": self._times_down, "times across": self._times_across}
        readers[layout.kind](layout)
        for entry in self.forecast.net() if self.forecast else ():
            self.by_slot.add(*entry)
        demand.update(self.by_slot.by_product())
        net = f", once orders of {figure(self.forecast.taken_out)} are taken out" if self.forecast else ""
        return self.by_slot.summary(demand) + net

    def _rows(self, layout: Layout) -> None:
        self.reading.show_columns(
            layout.header, {"product": layout.product, **layout.time_roles, "quantity": layout.quantity}
        )
        warn_of_statuses(self.reading, layout.header)
        for row, product, when, quantity in read_lines(self.reading, self.time, self.names, layout):
            self.by_slot.name(product, (row, layout.product))
            if when is not None and quantity is not None:
                self.add(product, when, quantity, (row, layout.quantity))

    def _times_down(self, layout: Layout) -> None:
        reading = self.reading
        grid = self.grid
        header = layout.header
        for column in layout.more_times:
            reading.skip_column(header, column, "gives the times once more")
        labels = [*layout.time_roles.values(), *layout.more_times]
        columns = list(data_columns(reading, header, labels, self.names.find))
        products = {column: name for column in columns if (name := self._product(header, column))}
        reading.show_columns(header, layout.time_roles, ("products", products))
        join_years(reading, self.time, layout)
        is_time = time_labels(grid, grid.cells_below(header, [layout.time]))
        rows = data_rows(reading, header, {layout.time: is_time}, columns, is_matrix=True)
        timeline = timeline_down(reading, self.time, layout, rows, running=True)
        self._prepare(header, products)
        for row in rows:
            when = self._when(timeline, (row, layout.time), None if layout.date is None else (row, layout.date))
            for column in grid.filled_columns(row):
                if column in products:
                    self._add(products[column], when, row, column)
        timeline.check_overlaps()

    def _times_across(self, layout: Layout) -> None:
        reading = self.reading
        grid = self.grid
        header = layout.header
        columns = list(data_columns(reading, header, [layout.product], time_labels(grid, grid.rows[header])))
        reading.show_columns(header, {"product": layout.product}, ("times", columns))
        cells = chain((grid.cell(header, at) for at in columns), () if layout.date is None else grid.rows[layout.date])
        timeline = Timeline(reading, self.time, cells, "", running=True)
        times = {
            column: self._when(timeline, (header, column), None if layout.date is None else (layout.date, column))
            for column in columns
        }
        timeline.check_overlaps()
        self._prepare(header, times)
        labels = {layout.product: self.names.find}
        for row in data_rows(
            reading, header, labels, columns, names=self.names.names, upper_header=layout.date, is_matrix=True
        ):
            if product := self._product(row, layout.product):
                for column in grid.filled_columns(row):
                    if column in times:
                        self._add(product, times[column], row, column)

    def _product(self, row: int, column: int) -> str | None:
        if product := self.reading.name(self.names, row, column):
            self.by_slot.name(product, (row, column))
            self._check_repeat(product, f"product '{product}'", (row, column))
        return product

    def _when(self, timeline: Timeline, place: Place, date_place: Place | None) -> When | None:
        if (when := timeline.when(place, date_place)) is not None:
            self.by_slot.reach(when)
            if self.forecast:
                self.forecast.periods.add(when.covers)
            self._check_repeat(when.seconds, "this time", place)
        return when

    def _check_repeat(self, label: object, what: str, place: Place) -> None:
        if (first := self.first_places.setdefault(label, place)) != place:
            self.reading.add("W202", f"{what} is in {cell_name(*first)} too, and the quantities are added up", place)

    def _prepare(self, header: int, columns: Collection[int]) -> None:
        self.quantity = quantity_reader(self.reading, self.time, header, columns)
        for rows, merged in self.grid.merges:
            row = rows[0]
            column = merged[0]
            if (
                header < row < len(self.grid.rows)
                and column in columns
                and merged[-1] != column
                and self.grid.cell(row, column)
            ):
                message = (
                    f"the quantity is merged over several columns, and counts for column {column_name(column)} alone"
                )
                self.reading.add("W208", message, (row, column), "give each column its own quantity")

    def _add(self, product: str, when: When | None, row: int, column: int) -> None:
        quantity = self.reading.value(self.quantity, row, column)
        if when is not None and quantity is not None:
            self.add(product, when, quantity, (row, column))
