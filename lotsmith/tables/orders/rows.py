"""The rows of a table of orders, be they a customer's or the plant's own: what is still open of each, and by when."""

import datetime as dt
import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import is_dated, seconds_from_start
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.names import Names, is_total
from lotsmith.tables.demand.layouts import Layout
from lotsmith.tables.demand.lines import read_lines
from lotsmith.tables.demand.statuses import Status, status_of
from lotsmith.tables.layout.headers import Header, header_key
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.orders.deliveries import Deliveries
from lotsmith.tables.sheets.grid import Cell, Unreadable, quoted, text_of

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class OpenRow(NamedTuple):
    row: int
    item: str
    due: Number  # In seconds from the start.
    quantity: Number


class OrderRows:
    """`header` has the roles of an order table. `role_names` are those that the statement has in their place."""

    def __init__(
        self,
        reading: Reading,
        time: Time,
        names: Names,
        header: Header,
        status: Callable[[Cell], Status] = status_of,
        role_names: Mapping[str, str] | None = None,
    ) -> None:
        self.reading = reading
        self.grid = reading.grid
        self.time = time
        self.names = names
        self.header = header
        self.role_names = role_names or {}
        self.deliveries = Deliveries(reading, time, header, status, self.role_names.get("delivered", "delivered"))
        self.layout = self._layout()
        self.time_column = self.layout.time if self.layout.date is None else self.layout.date
        edges = (dt.datetime(limits.FIRST_YEAR, 1, 1), dt.datetime(limits.LAST_YEAR, 12, 31))
        self.earliest, self.latest = (int(seconds_from_start(time, edge)) for edge in edges)
        if not is_dated(time):
            self.latest = limits.MAX_DURATION_SLOTS * int(time.slot_seconds or 1)

    def open(self, read_quantity: Callable[[Cell], Number] | None = None) -> Iterator[OpenRow]:
        reading = self.reading
        columns = self.header.columns
        self._show_columns()
        shared = ("order", "customer", "status", "due", "priority")
        self.grid.unmerge(self.header.row, [columns[role] for role in shared if role in columns])
        lines = read_lines(
            reading,
            self.time,
            self.names,
            self.layout,
            deadlines=True,
            is_data=self._has_number,
            counts=self.deliveries.is_open,
            quantity=read_quantity,
        )
        for row, item, when, quantity in lines:
            if when is None or quantity is None or not (quantity := self.deliveries.open_part(row, quantity)):
                continue
            if self.earliest <= when.seconds <= self.latest:
                yield OpenRow(row, item, when.seconds, quantity)
            else:
                message = f"{quoted(self.grid.cell(row, self.time_column))} is too far off to be a due time"
                reading.add("E215", message, (row, self.time_column), "give the order its real date, or remove the row")
        self.deliveries.report()

    def _show_columns(self) -> None:
        used = {self.layout.time, self.layout.date, self.deliveries.delivered}
        served = {
            self.role_names.get(role, role): column
            for role, column in self.header.columns.items()
            if role not in ("time", "delivered") or column in used
        }
        self.reading.voice(self.header)
        self.reading.show_columns(self.header.row, served)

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

    def text(self, row: int, role: str) -> str | None:
        column = self.header.columns.get(role)
        cell = self.grid.cell(row, column)
        if isinstance(cell, Unreadable) and column is not None:
            fault = "a formula whose value was never saved" if cell.is_formula else f"the error {quoted(cell)}"
            message = f"the cell holds {fault}, and is read as empty"
            self.reading.add("W208", message, (row, column), "recalculate the workbook, or type the text")
            return None
        return _one_line(cell) or None


def _one_line(cell: Cell) -> str:
    """An apostrophe or ="..." is how exports keep a number as text."""
    text = re.sub(r"^'(\d.*)$|^=\"([^\"]*)\"$", r"\1\2", " ".join(_CONTROLS.sub(" ", text_of(cell)).split())).strip()
    most = limits.MAX_NAME_LENGTH // 3  # The normal form of a text can be three times as long.
    return text if len(text) <= (limits.MAX_NAME_LENGTH if text.isascii() else most) else f"{text[: most - 1]}…"
