"""The fields that a product table can give: their headers, and how their cells are read.

A new field needs one line in `FIELDS`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS
from lotsmith.model.plant.parts import Number, Time
from lotsmith.model.plant.values import exact, plain_name
from lotsmith.tables.cells.measures import Measures
from lotsmith.tables.cells.names import Names
from lotsmith.tables.cells.numbers import is_number
from lotsmith.tables.layout.roles import Role
from lotsmith.tables.layout.vocabulary import MACHINE, NOT_STOCK, STOCK_AKIN, is_amount
from lotsmith.tables.request import Duration, FieldValue, Listed, Rate
from lotsmith.tables.sheets.grid import Cell, CellError, quoted, readable_text

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LONG_TIMES: dict[str, Number] = {
    "week": WEEK_SECONDS,
    "month": Fraction(365 * DAY_SECONDS, 12),
    "year": 365 * DAY_SECONDS,
}


@dataclass(frozen=True)
class Values:
    """Reads the cells of one table. Each method takes a cell and its header's unit."""

    measures: Measures
    time: Time
    machines: Names

    def number(self, cell: Cell, unit: str) -> Number:
        return self.measures.quantity(cell, unit)

    def rate(self, cell: Cell, unit: str) -> Rate:
        return self.measures.rate(cell, unit)

    def demand(self, cell: Cell, unit: str) -> Rate:
        per_period = r" ?(?:per |/) ?period$"
        amount, stated = re.subn(per_period, "", cell, flags=re.IGNORECASE) if isinstance(cell, str) else (cell, 0)
        if stated or (re.search(per_period, unit) and not re.search(r"/|per", readable_text(cell))):
            return Rate(self.measures.quantity(amount), by_period=True)
        return self.measures.rate(cell, unit)

    def amount(self, cell: Cell, unit: str) -> FieldValue:
        return self.measures.duration_or_units(cell, unit)

    def duration(self, cell: Cell, unit: str) -> Duration:
        if readable_text(cell) == "0":
            return Duration(0)
        return Duration(
            self.measures.snapped(self.measures.seconds(cell, unit, "write 2 h, or end the header with (h)"))
        )

    def amounts(self, cell: Cell, unit: str) -> Listed:
        """As in a plant file: "2 Shell, 0.4 Resin". A comma without a space after it may be part of a number."""
        amounts = []
        for entry in filter(None, map(str.strip, re.split(r"[;\n]|, |(?<!\d),|,(?!\d)", readable_text(cell)))):
            first, _, rest = entry.partition(" ")
            if is_number(entry):
                hint = 'write it as in 0.5 operator; for a column of numbers, say: columns { operator: "..." }'
                raise CellError("E211", f"{quoted(entry)} does not say of what", hint)
            amount, name = (self.measures.numbers.read(first), rest) if is_number(first) else (1, entry)
            amounts.append((self.name(name).strip('"'), amount))
        return Listed(tuple(amounts))

    def coverage(self, cell: Cell, unit: str) -> FieldValue:
        if not (counted := re.fullmatch(r"(?i)(.+?) of (.+)", " ".join(readable_text(cell).split()))):
            return self.amount(cell, unit)
        length = self.measures.seconds(counted[1], unit, "write it as in 16 h of Shifts")
        return Duration(self.measures.snapped(length), calendar=plain_name(counted[2].strip('"')))

    def holding_cost(self, cell: Cell, unit: str) -> Number:
        """It is charged for each slot or period, so a header such as "(EUR per day)" scales it."""
        cost = self.number(cell, unit)
        per = re.search(r"(?:per |pro |/| and ) ?([^\W\d]+)$", unit)
        length = (_LONG_TIMES.get(per[1]) or self.measures.seconds_in(per[1])) if per else None
        return exact(Fraction(cost * self.time.period * self.time.slot_seconds, length)) if length else cost

    def name(self, cell: Cell, unit: str = "") -> str:
        return plain_name(" ".join(readable_text(cell).split())).translate(_FULL_WIDTH)

    def attribute(self, cell: Cell, unit: str) -> FieldValue:
        is_plain_number = re.fullmatch(r"-?\d{1,12}(?:[.,]\d{1,12})?", text := self.name(cell), re.ASCII)
        return self.measures.numbers.read(cell) if is_plain_number else text

    def machine_list(self, cell: Cell, unit: str) -> tuple[str, ...]:
        """A name that is not the plant's is kept, for the plant to report."""
        return tuple(self.machines.find(part) or self.name(part) for part in self.machines.split(cell))


class Field(NamedTuple):
    """A field `on_request` is read only if the statement names it, since older files may have a column of its name."""

    read: Callable[[Values, Cell, str], FieldValue]
    role: Role
    on_request: bool = False


def _numeric(*headers: str) -> Role:
    return Role(headers, fits=is_amount)


_STOCK = Role(
    ("opening stock", "initial stock", "on hand", "inventory", "bestand"),
    akin=STOCK_AKIN,
    unlike=NOT_STOCK,
    fits=is_amount,
    counts_pieces=True,
)
FIELDS = {
    "rate": Field(Values.rate, _numeric("production rate", "run rate", "output")),
    "min_batch": Field(
        Values.amount, _numeric("minimum batch", "min batch size", "min lot", "min lot size", "min run")
    ),
    "buffer": Field(
        Values.number, replace(_numeric("max stock", "buffer size"), unlike=r"\bmin\b", counts_pieces=True)
    ),
    "stock": Field(Values.number, _STOCK),
    "coverage": Field(Values.coverage, _numeric("cover")),
    "demand": Field(Values.demand, _numeric("demand rate")),
    "priority": Field(Values.number, _numeric()),
    "holding_cost": Field(Values.holding_cost, _numeric()),
    "cavities": Field(Values.number, _numeric("cavity", "kavitäten")),
    "cycle": Field(Values.number, _numeric("cycle time", "zykluszeit")),
    "machine": Field(Values.machine_list, Role(("maschine",), lesser=MACHINE)),
    "unit_cost": Field(Values.number, _numeric("cost per unit", "piece cost", "stückkosten"), on_request=True),
    "store": Field(Values.name, Role(("warehouse", "lager")), on_request=True),
    "pack": Field(
        Values.number,
        _numeric("pack size", "pack qty", "pack quantity", "box qty", "box size", "per box", "units per pack", "vpe"),
        on_request=True,
    ),
    "max_batch": Field(
        Values.amount,
        _numeric("maximum batch", "max batch size", "max lot", "max lot size", "max run"),
        on_request=True,
    ),
    "space": Field(Values.number, _numeric("space per unit"), on_request=True),
    "lead_time": Field(Values.duration, _numeric("curing time", "cure time", "durchlaufzeit"), on_request=True),
    "startup_scrap": Field(Values.number, _numeric("setup scrap", "anfahrausschuss"), on_request=True),
    "shelf_life": Field(Values.duration, _numeric("haltbarkeit"), on_request=True),
    "waste_cost": Field(Values.number, _numeric(), on_request=True),
    "batch_cost": Field(Values.number, _numeric("cost per batch"), on_request=True),
    "consumes": Field(Values.amounts, Role(("components",)), on_request=True),
    "uses": Field(Values.amounts, Role(("resources",)), on_request=True),
}
# These are read on request too. Either gives the yield, and a cell's meaning depends on its column: see `shares`.
SHARES = {
    "yield": Role(("yield percent", "yield pct", "ausbeute")),
    "scrap": Role(("scrap rate", "scrap percent", "scrap pct", "reject rate", "ausschuss")),
}
