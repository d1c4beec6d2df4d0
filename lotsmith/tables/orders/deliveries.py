"""Finds what is still open of each order, by the table's columns of status and of what has been delivered.

Whatever such a column leads to is said, and so is one that cannot be used: a cancelled order must not be made, and an
open one must not be lost.
"""

import re
from collections import defaultdict
from collections.abc import Callable

from lotsmith.model.plant.findings import figure, listed
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.demand.lines import quantity_reader
from lotsmith.tables.demand.statuses import Status
from lotsmith.tables.layout.headers import Header, header_key, split_unit
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.layout.vocabulary import is_amount
from lotsmith.tables.orders.headings import OPEN_QUANTITY
from lotsmith.tables.sheets.grid import Cell, fold, quoted, text_of

_TELLING = re.compile(
    r"cancel|storn|closed|shipped|delivered|d[ie]spatched|invoiced|geliefert|erledigt|\b(?:completed?|done|void|open)\b"
)
_NO = ("", "0", "-", "–", "n", "no", "false", "nein")


class Deliveries:
    def __init__(
        self, reading: Reading, time: Time, header: Header, status_of: Callable[[Cell], Status], role: str
    ) -> None:
        """`role` is what the statement calls the column of what has been delivered."""
        self.status_of = status_of
        self.role = role
        self.reading = reading
        self.grid = reading.grid
        self.header = header
        self.status = header.columns.get("status")
        self.delivered = header.columns.get("delivered")
        heading = self.grid.text(header.row, header.columns["quantity"])
        is_net = not {header_key(heading), split_unit(heading)[0]}.isdisjoint(map(header_key, OPEN_QUANTITY))
        self.says_what_is_open = is_net or "open" in header.units["quantity"]
        if self.delivered is not None and role not in reading.request.columns:
            cells = self.grid.cells_below(header.row, [self.delivered])
            if self.says_what_is_open or not any(map(is_amount, cells)):
                self.delivered = None
        if self.delivered is not None:
            heading = self.grid.text(header.row, self.delivered)
            self._amount = quantity_reader(reading, time, header.row, [self.delivered], heading)
        self._rows_by_status: dict[Cell, list[int]] = defaultdict(list)
        self._taken_off: Number = 0

    def is_open(self, row: int) -> bool:
        if (verdict := self.status_of(cell := self.grid.cell(row, self.status))) != "open":
            self._rows_by_status[cell].append(row)
        return verdict != "over"

    def open_part(self, row: int, quantity: Number) -> Number:
        if self.delivered is None:
            return quantity
        delivered = min(self.reading.value(self._amount, row, self.delivered) or 0, quantity)
        self._taken_off += delivered
        return quantity - delivered

    def report(self) -> None:
        self._report_statuses()
        reading = self.reading
        row = self.header.row
        if self._taken_off and self.delivered is not None:
            name = quoted(self.grid.cell(row, self.delivered))
            message = f"the {figure(self._taken_off)} under {name} are taken off the quantities"
            if self.role in reading.request.columns:
                reading.add("N206", message, (row, self.delivered))
            else:
                hint = f'if that is right, say so: columns {{ {self.role}: "{name[1:-1]}" }}; if not, remove the column'
                reading.add("W209", message, (row, self.delivered), hint)
        served = {column for role, column in self.header.columns.items() if role != "delivered"} | {self.delivered}
        served.update(reading.tested_columns(row))
        for column in (at for at in self.grid.filled_columns(row) if at not in served):
            self._report_unused(column)

    def _report_statuses(self) -> None:
        has_quantities = self.says_what_is_open or self.delivered is not None
        for verdict in ("over", "unclear") if self.status is not None else ():
            found = {
                cell: rows
                for cell, rows in self._rows_by_status.items()
                if self.status_of(cell) == verdict
                and not (has_quantities and re.match("part|teil", fold(text_of(cell))))
            }
            if not found or self.status is None:
                continue
            counts = listed([f"{len(rows):,} {quoted(cell)}" for cell, rows in found.items()])
            place = next(iter(found.values()))[0], self.status
            if verdict == "over":
                self.reading.add("N206", f"orders that are no longer open are left out: {counts}", place)
            else:
                hint = "write 'open' for those that count, and 'closed' or 'cancelled' for the others"
                self.reading.add("W209", f"orders whose status is not understood count as open: {counts}", place, hint)

    def _report_unused(self, column: int) -> None:
        row = self.header.row
        if not _TELLING.search(fold(self.grid.text(row, column)).replace("_", " ")):
            return
        filled = [cell for cell in set(self.grid.cells_below(row, [column])) if fold(text_of(cell)) not in _NO]
        if filled and not (self.says_what_is_open and column == self.header.columns.get("delivered")):
            message = f"column {quoted(self.grid.cell(row, column))} is passed over, so it closes or reduces no order"
            hint = "remove the rows that are no longer open, or mark them 'closed' in a column headed 'Status'"
            self.reading.add("W209", message, (row, column), hint)
