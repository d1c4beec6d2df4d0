"""Durations, rates and quantities, with the unit in the cell or in the header."""

import datetime as dt
import re
from fractions import Fraction

from lotsmith.model.plant.parts import Number
from lotsmith.model.plant.values import exact
from lotsmith.support.durations import SECONDS_IN, parse_duration, seconds_in
from lotsmith.tables.cells.numbers import NUMBER, NumberReader, plain_text
from lotsmith.tables.request import Duration, Rate, Units
from lotsmith.tables.sheets.grid import Cell, CellError, quoted

PIECES = r"(?:units?|pcs?|pieces?|parts?|ea|stk|stück)\.?"
_AMOUNT = re.compile(rf"({NUMBER}) ?([^\W\d].*|/.*)")
_RATE_UNIT = re.compile(rf"(?:{PIECES}|1)? ?(?:per |pro |/) ?({NUMBER})? ?([^\W\d]+\.?)")
_SCALED = re.compile(r"000|\b(?:k|thousands?|tsd|millions?|mio)\b|%")


class Measures:
    """Each method takes a cell and its header's unit, which counts only where the cell has none."""

    def __init__(self, numbers: NumberReader, slot_seconds: Number) -> None:
        self.numbers = numbers
        self.slot_seconds = slot_seconds

    def seconds_in(self, unit: str) -> Number | None:
        return seconds_in(unit, self.slot_seconds)

    def quantity(self, cell: Cell, header_unit: str = "") -> Number:
        if _SCALED.search(header_unit):
            raise CellError("E214", f"the header's unit '{header_unit}' is not understood", "give the numbers in full")
        number, unit = split_amount(cell)
        return self.numbers.read(number if re.fullmatch(PIECES, unit) else cell)

    def seconds(self, cell: Cell, header_unit: str, hint: str) -> Number:
        if isinstance(cell, dt.time):
            cell = dt.datetime.combine(dt.date.min, cell) - dt.datetime.min
        if isinstance(cell, dt.timedelta):
            return exact(round(cell.total_seconds(), 3))
        if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", plain_text(cell)):
            return _clock_seconds(cell, clock, header_unit)
        if (written := parse_duration(plain_text(cell), self.slot_seconds, NUMBER, self.numbers.read)) is not None:
            return exact(written)
        number, unit = split_amount(cell)
        amount = self.numbers.read(number)
        if (length := self.seconds_in(unit or header_unit)) is None:
            raise _unit_error(cell, unit or header_unit, "time", hint)
        return exact(amount * length)

    def duration_or_units(self, cell: Cell, header_unit: str) -> Duration | Units:
        number, unit = split_amount(cell)
        if re.fullmatch(PIECES, unit or header_unit) and not isinstance(cell, dt.time | dt.timedelta):
            return Units(self.numbers.read(number))
        if not unit and plain_text(cell) == "0":
            return Duration(0)
        hint = "write 1 h or 50 units, or end the header with (h) or (units)"
        return Duration(self.snapped(self.seconds(cell, header_unit, hint)))

    def snapped(self, seconds: Number) -> Number:
        """A spreadsheet shows 10 min as 0.1667 h. Such an excess, of less than a second, must not cost a slot."""
        slots, excess = divmod(seconds, self.slot_seconds)
        return seconds - excess if slots > 0 and excess < 1 and 20 * excess < self.slot_seconds else seconds

    def rate(self, cell: Cell, header_unit: str) -> Rate:
        number, unit = split_amount(cell)
        amount = self.numbers.read(number)
        if not amount and not unit:
            return Rate(0)
        if (seconds := self.period(unit or header_unit)) is None:
            raise _unit_error(cell, unit or header_unit, "rate", "write 12 per h, or end the header with (per h)")
        return self.per(amount, seconds)

    def period(self, unit: str) -> Number | None:
        """The seconds in a unit such as "per h" or "pcs/47 s"."""
        match = _RATE_UNIT.fullmatch(unit)
        length = match and self.seconds_in(match[2])
        return length * self.numbers.read(match[1] or "1") if match and length else None

    def per(self, amount: Number, seconds: Number) -> Rate:
        if seconds <= 0:
            raise CellError("E213", "the time of a rate must be above 0")
        return Rate(exact(Fraction(amount) * self.slot_seconds / seconds))


def split_amount(cell: Cell) -> tuple[Cell, str]:
    """The number in a cell, and the unit after it if there is one."""
    match = _AMOUNT.fullmatch(text := plain_text(cell)[:200]) if isinstance(cell, str) else None
    return (match[1], match[2]) if match and not re.fullmatch(NUMBER, text) else (cell, "")


def _clock_seconds(cell: Cell, clock: re.Match[str], header_unit: str) -> int:
    first = int(clock[1])
    second = int(clock[2])
    if clock[3] or header_unit in ("h:mm", "hh:mm") or SECONDS_IN.get(header_unit) == 3600:
        return 3600 * first + 60 * second + int(clock[3] or 0)
    if header_unit in ("m:ss", "mm:ss"):
        return 60 * first + second
    message = f"{quoted(cell)} can be {first} h {second} min or {first} min {second} s"
    raise CellError("E214", message, "write it with its unit, as in 90 min, or with seconds, as in 1:30:00")


def _unit_error(cell: Cell, unit: str, kind: str, hint: str) -> CellError:
    return CellError("E214", f"'{unit}' is not a unit of {kind}" if unit else f"{quoted(cell)} has no unit", hint)
