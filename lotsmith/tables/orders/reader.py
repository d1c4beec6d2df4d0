"""Reads an order table: rows of product, quantity and due time, with an order number and a customer if it has them.

The rows are read as those of a demand table are, except that a day, a week or a slot stands for its end.
"""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, seconds_from_start
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.orders import due_after
from lotsmith.model.plant.parts import Number, Order, Time
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.demand.layouts import Layout
from lotsmith.tables.demand.lines import read_lines
from lotsmith.tables.layout.headers import Header, find_header, head_rows, header_key
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.orders.deliveries import Deliveries
from lotsmith.tables.orders.headings import order_roles
from lotsmith.tables.request import Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, Unreadable, quoted, text_of

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def read_orders(request: TableRequest, time: Time, products: Collection[str]) -> Table[list[Order]]:
    """The orders that are open, in the order of their rows."""
    columns = {"due" if role == "date" else role: header for role, header in request.columns.items()}
    due_seconds = DAY_SECONDS if request.due_seconds is None else request.due_seconds
    orders: list[Order] = []
    request = replace(request, columns=columns, due_seconds=due_seconds)
    return read_table(request, orders, lambda reading: _Sheet(reading, time, products).read(orders))


class _Sheet:
    def __init__(self, reading: Reading, time: Time, products: Collection[str]) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.time = time
        self.names = Names(products, "product")
        self.header = self._header()
        self.due_after = cache(lambda seconds: due_after(time, seconds))
        self.first_rows: dict[Order, int] = {}
        self.totals: dict[str, Number] = {"overdue": 0, "due within the horizon": 0, "due after it": 0}
        edges = (dt.datetime(limits.FIRST_YEAR, 1, 1), dt.datetime(limits.LAST_YEAR, 12, 31))
        self.earliest, self.latest = (int(seconds_from_start(time, edge)) for edge in edges)
        if not is_dated(time):
            self.latest = limits.MAX_DURATION_SLOTS * int(time.slot_seconds or 1)

    def read(self, orders: list[Order]) -> str:
        reading = self.reading
        header = self.header
        columns = self.header.columns
        deliveries = Deliveries(reading, self.time, header)
        layout = self._layout()
        used = {layout.time, layout.date, deliveries.delivered}
        reading.voice(header)
        reading.show_columns(
            header.row, {role: at for role, at in columns.items() if role not in ("time", "delivered") or at in used}
        )
        self.grid.unmerge(
            header.row, [columns[role] for role in ("order", "customer", "status", "due") if role in columns]
        )
        lines = read_lines(
            reading, self.time, self.names, layout, deadlines=True, is_data=self._has_number, counts=deliveries.is_open
        )
        for row, product, when, quantity in lines:
            if when is None or quantity is None or not (quantity := deliveries.open_part(row, quantity)):
                continue
            if not self.earliest <= when.seconds <= self.latest:
                place = row, layout.time if layout.date is None else layout.date
                message = f"{quoted(self.grid.cell(*place))} is too far off to be a due time"
                reading.add("E215", message, place, "give the order its real date, or remove the row")
                continue
            number, customer = (self._text(row, columns.get(role)) for role in ("order", "customer"))
            orders.append(Order(product, quantity, self.due_after(when.seconds), number, customer))
            self._count(orders[-1], row, when.seconds)
            if len(orders) > limits.MAX_ORDERS:
                message = f"{reading.title} is past the limit of {limits.MAX_ORDERS:,} orders"
                raise reading.refusal("E201", message, None, "to add the rows up instead, read it with `demand from`")
        deliveries.report()
        self._check_times(orders, layout)
        totals = [f"{figure(total)} {when}" for when, total in self.totals.items() if total]
        return f"{len(orders):,} order{'s' * (len(orders) != 1)}" + f": {listed(totals)}" * bool(totals)

    def _header(self) -> Header:
        grid = self.grid
        header = find_header(grid, order_roles(self.names, MomentReader(grid, ())), []) or Header(0, {}, {})
        found = {*header.columns, *["due"] * ("time" in header.columns)}
        if not (missing := [role for role in ("product", "quantity", "due") if role not in found]):
            return header
        row = header.row if found else max(head_rows(grid), key=lambda row: len(grid.filled_columns(row)))
        columns = grid.filled_columns(row)
        message = (
            f"{self.reading.title} has no column of {listed(missing, 'or')}; "
            f"its columns are {listed([quoted(grid.cell(row, column)) for column in columns], most=20)}"
        )
        clause = "; ".join(f'{role}: "..."' for role in missing)
        hint = f"say which is which: columns {{ {clause} }}; a matrix of products and times needs `demand from`"
        raise self.reading.refusal("E203", message, (row, columns[0]), hint)

    def _layout(self) -> Layout:
        """A column headed just "Time" gives the hour of the due date if it stands right after that."""
        row = self.header.row
        columns = self.header.columns
        due = columns.get("due")
        clock = columns.get("time")
        if due is not None and clock is not None and clock != due + 1 and "time" not in self.reading.request.columns:
            heading = self.grid.text(row, clock)
            if not header_key(heading).startswith(("due", "delivery", "ship")):
                message = f"column {quoted(heading)} is passed over, since it does not follow the due date"
                hint = f'if it is the hour that an order is due, say so: columns {{ time: "{heading}" }}'
                self.reading.add("W206", message, (row, clock), hint)
                clock = None
        time, date = (columns["due"], None) if clock is None else (clock, due)
        return Layout("rows", row, time, date, columns["product"], columns["quantity"])

    def _has_number(self, row: int) -> bool:
        """A row with an order number is no total, whatever it adds up to."""
        cell = self.grid.cell(row, self.header.columns.get("order"))
        return any(map(str.isdigit, text_of(cell))) and not is_total(cell)

    def _text(self, row: int, column: int | None) -> str | None:
        cell = self.grid.cell(row, column)
        if isinstance(cell, Unreadable) and column is not None:
            fault = "a formula whose value was never saved" if cell.is_formula else f"the error {quoted(cell)}"
            message = f"the cell holds {fault}, and is read as empty"
            self.reading.add("W208", message, (row, column), "recalculate the workbook, or type the text")
            return None
        return _one_line(cell) or None

    def _count(self, order: Order, row: int, seconds: Number) -> None:
        slot = seconds // self.time.slot_seconds
        when = "overdue" if slot < 1 else "due within the horizon" if slot <= self.time.slots else "due after it"
        self.totals[when] += order.quantity
        if order.number is not None and (first := self.first_rows.setdefault(order, row)) != row:
            message = f"order {quoted(order.number)} is the same in row {first + 1}, and both count"
            self.reading.add("W202", message, (row, self.header.columns["order"]), "remove one if it is a copy")

    def _check_times(self, orders: list[Order], layout: Layout) -> None:
        if len(orders) > 1 and len(kinds := [when for when, total in self.totals.items() if total]) == 1:
            fate = {"overdue": "are overdue", "due after it": "are due after the horizon"}.get(kinds[0])
            if fate:
                message = f"all the orders in {self.reading.title} {fate}"
                self.reading.add("W201", message, None, "see whether `start` fits the table")
        times = set(self.grid.cells_below(layout.header, [layout.time]))
        if orders and times and all(re.search(r"(?:^|[ T])0?0:00(?::00(?:\.0+)?)?$", text_of(cell)) for cell in times):
            message = "every order is due at 00:00, and so must be on hand before its day begins"
            hint = "if whole days are meant, write the dates without a time"
            self.reading.add("W204", message, (layout.header, layout.time), hint)


def _one_line(cell: Cell) -> str:
    """An apostrophe or ="..." is how exports keep a number as text."""
    text = re.sub(r"^'(\d.*)$|^=\"([^\"]*)\"$", r"\1\2", " ".join(_CONTROLS.sub(" ", text_of(cell)).split())).strip()
    most = limits.MAX_NAME_LENGTH // 3  # The normal form of a text can be three times as long.
    return text if len(text) <= (limits.MAX_NAME_LENGTH if text.isascii() else most) else f"{text[: most - 1]}…"
