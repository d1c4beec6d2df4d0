"""Reads an order table: rows of product, quantity and due time, with an order number and a customer if it has them.

The rows are read as those of a demand table are, except that a day, a week or a slot stands for its end.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from lotsmith.model.plant import limits
from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.orders import due_after
from lotsmith.model.plant.parts import Number, Order, Time
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import NumberReader
from lotsmith.tables.demand.layouts import Layout
from lotsmith.tables.layout.headers import Header, find_header
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.orders.headings import order_roles
from lotsmith.tables.orders.rows import OrderRows
from lotsmith.tables.request import Table, TableRequest
from lotsmith.tables.sheets.grid import quoted, text_of

_PRIORITY = Role(("order priority", "prio", "priorität"))


def read_orders(request: TableRequest, time: Time, products: Collection[str]) -> Table[list[Order]]:
    """The orders that are open, in the order of their rows."""
    columns = {"due" if role == "date" else role: header for role, header in request.columns.items()}
    orders: list[Order] = []
    request = replace(request, columns=columns)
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
        ranked = [column for role, column in self.header.columns.items() if role == "priority"]
        self.numbers = NumberReader(self.grid, self.grid.cells_below(self.header.row, ranked))

    def read(self, orders: list[Order]) -> str:
        reading = self.reading
        rows = OrderRows(reading, self.time, self.names, self.header)
        for row, product, seconds, quantity in rows.open():
            number = rows.text(row, "order")
            customer = rows.text(row, "customer")
            orders.append(Order(product, quantity, self.due_after(seconds), number, customer, self._priority(row)))
            self._count(orders[-1], row, seconds)
            if len(orders) > limits.MAX_ORDERS:
                message = f"{reading.title} is past the limit of {limits.MAX_ORDERS:,} orders"
                raise reading.refusal("E201", message, None, "to add the rows up instead, read it with `demand from`")
        self._check_times(orders, rows.layout)
        totals = [f"{figure(total)} {when}" for when, total in self.totals.items() if total]
        return f"{len(orders):,} order{'s' * (len(orders) != 1)}" + f": {listed(totals)}" * bool(totals)

    def _header(self) -> Header:
        reading = self.reading
        asked = reading.request.further_fields
        if others := [name for name in asked if name != "priority"]:
            raise reading.refusal("E204", f"unknown field '{others[0]}' after `with`", None, "it can name priority")
        roles = order_roles(self.names, MomentReader(self.grid, ()))
        if asked or "priority" in reading.request.columns:
            roles["priority"] = _PRIORITY
        header = find_header(self.grid, roles, []) or Header(0, {}, {})
        found = {*header.columns, *["due"] * ("time" in header.columns)}
        if missing := [role for role in ("product", "quantity", "due") if role not in found]:
            raise reading.lacking(header, missing, "; a matrix of products and times needs `demand from`")
        if asked and "priority" not in found:
            raise reading.lacking(header, asked)
        return header

    def _priority(self, row: int) -> Number | None:
        column = self.header.columns.get("priority")
        if column is None or self.grid.cell(row, column) == "":
            return None
        return self.reading.value(lambda cell: self.numbers.not_negative(cell, "a priority"), row, column)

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
        if not orders or self.reading.request.due_seconds is not None:
            return
        times = set(self.grid.cells_below(layout.header, [layout.time]))
        if times and all(re.search(r"(?:^|[ T])0?0:00(?::00(?:\.0+)?)?$", text_of(cell)) for cell in times):
            message = "every order is due at 00:00, and so must be on hand before its day begins"
            hint = "if whole days are meant, end the statement with `due at 24:00`"
            self.reading.add("W204", message, (layout.header, layout.time), hint)
