"""Reads open purchase orders: rows of item, quantity and time of arrival. The rows are read as an order table's are."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated
from lotsmith.model.plant.orders import due_after
from lotsmith.model.plant.parts import Receipt, Time
from lotsmith.support.diagnostics import Span
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.cells.names import Names
from lotsmith.tables.demand.statuses import Status, status_of
from lotsmith.tables.layout.headers import Header, find_header
from lotsmith.tables.layout.reading import Reading, read_table
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.supply import ON_HAND, ON_ORDER, warn_of_other_kind
from lotsmith.tables.layout.units import UNIT, Quantities
from lotsmith.tables.layout.vocabulary import BOUGHT, NOTHING
from lotsmith.tables.orders.headings import order_roles, quantity_headers
from lotsmith.tables.orders.rows import OrderRows
from lotsmith.tables.request import ItemUnits, Table, TableRequest
from lotsmith.tables.sheets.grid import Cell, fold, text_of

_ARRIVAL = ("eta", "arrival", "arrival date", "expected", "expected date", "confirmed date", "receipt date")
_DEPARTURE = "ship date", "ship by"
_ON_ITS_WAY = rf"shipped|d[ie]spatched|sent|versendet|unterwegs|{ON_ORDER}"
_ARRIVED = r"(?:fully |goods )?(?:received|arrived|eingegangen)(?: in full)?"
# What the rows of an order table call these roles.
_AS_IN_ORDERS = {"item": "product", "at": "due", "received": "delivered"}


def read_receipts(
    request: TableRequest, time: Time, products: Collection[str], units: ItemUnits
) -> Table[list[tuple[Receipt, Span]]]:
    """Each receipt that is still to come, with the cell of its time."""
    columns = {"at" if role in ("date", "due") else role: header for role, header in request.columns.items()}
    names = Names(dict.fromkeys([*products, *units.materials]), "item")
    receipts: list[tuple[Receipt, Span]] = []
    hour = DAY_SECONDS if request.due_seconds is None else request.due_seconds
    request = replace(request, columns=columns, due_seconds=hour)
    return read_table(request, receipts, lambda reading: _read(reading, time, names, units, receipts))


def _read(reading: Reading, time: Time, names: Names, units: ItemUnits, receipts: list[tuple[Receipt, Span]]) -> str:
    header = _header(reading, names)
    quantities = Quantities(reading, header, header.columns["quantity"], header.units["quantity"], units)
    rows = OrderRows(reading, time, names, header, _status, {old: new for new, old in _AS_IN_ORDERS.items()})
    read = []
    for row, item, seconds, written in rows.open(lambda cell: 0 if cell in NOTHING else quantities.number(cell)):
        if (quantity := quantities.converted(item, row, written)) is None:
            continue
        at = due_after(time, seconds) if is_dated(time) else math.ceil(Fraction(seconds) / time.slot_seconds)
        receipts.append(
            (Receipt(item, quantity, at, rows.text(row, "order")), reading.grid.span(row, rows.time_column))
        )
        read.append(row)
        if len(receipts) > limits.MAX_RECEIPTS:
            message = f"{reading.title} is past the limit of {limits.MAX_RECEIPTS:,} receipts"
            raise reading.refusal("E201", message, None, None)
    warn_of_other_kind(reading, header, read, ON_HAND, "a receipt")
    items = len({receipt.item for receipt, _ in receipts})
    return f"{len(receipts):,} receipt{'s' * (len(receipts) != 1)} of {items:,} item{'s' * (items != 1)}"


def _header(reading: Reading, names: Names) -> Header:
    roles = order_roles(names, MomentReader(reading.grid, ()))
    item = roles["product"]
    at = roles["due"]
    roles = {
        "item": replace(item, usual=(*item.usual, *BOUGHT)),
        "quantity": roles["quantity"],
        "at": replace(
            at,
            preferred=_ARRIVAL,
            usual=[word for word in at.usual if word not in _DEPARTURE],
            lesser=[word for word in at.lesser if word not in _DEPARTURE],
        ),
        "time": roles["time"],
        "unit": UNIT,
        "order": replace(roles["order"], preferred=("po", "po no", "po number", "purchase order", "bestellnummer")),
        "status": roles["status"],
        "received": Role(quantity_headers("received", "delivered", "geliefert")),
    }
    header = find_header(reading.grid, roles, []) or Header(0, {}, {})
    found = {*header.columns, *["at"] * ("time" in header.columns)}
    if missing := [role for role in ("item", "quantity", "at") if role not in found]:
        raise reading.lacking(header, missing)
    columns = {_AS_IN_ORDERS.get(role, role): column for role, column in header.columns.items()}
    return replace(header, columns=columns)


def _status(cell: Cell) -> Status:
    """What a supplier has shipped is still to come."""
    text = re.sub(r"^\d+\W+(?=\D)", "", fold(text_of(cell))).strip(" .")
    if re.fullmatch(rf"(?:fully |order )?(?:{_ON_ITS_WAY})(?: in full| by \w+)?", text):
        return "open"
    if re.search("invoiced", text):  # Some suppliers are paid first.
        return "unclear"
    return "over" if re.fullmatch(_ARRIVED, text) else status_of(cell)
