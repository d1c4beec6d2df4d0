"""What a clock time, a slot number or a quantity says about a row's place in time.

A boundary is the number of slots that have passed. A cell may allow several, such as a clock time on any day.
"""

import datetime as dt
import math
import re
from dataclasses import replace
from fractions import Fraction

from lotsmith.model.plant import Number, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.findings import figure
from lotsmith.report.plan_tables.layout import rounded, time_text
from lotsmith.report.text import counted
from lotsmith.tables.cells.moments import MomentReader
from lotsmith.tables.sheets.grid import Cell, CellError, Grid, quoted, readable_text

_ON_DAY = re.compile(r"day ?(\d{1,6}),? (.+)", re.IGNORECASE)
# Spreadsheet times are read to the nearest second.
_PRECISION = Fraction(1, 2)


class ClockReader:
    def __init__(self, time: Time, grid: Grid) -> None:
        self.time = time
        # A spreadsheet saves dates in its own order of day and month. The horizon tells which.
        grids = [replace(grid, request=replace(grid.request, date_order=order)) for order in ("day", "month")]
        self._readers = [MomentReader(ordered, ()) for ordered in grids]

    def boundaries(self, cell: Cell) -> set[int]:
        time = self.time
        horizon, slot = time.slots * time.slot_seconds, time.slot_seconds
        within = [seconds for seconds in self._seconds(cell) if -_PRECISION <= seconds <= horizon + _PRECISION]
        if not within:
            hint = f"it runs from {time_text(time, 0)} to {time_text(time, time.slots)}"
            raise CellError("E312", f"{quoted(cell)} is outside the horizon", hint)
        found = {
            boundary
            for seconds in within
            for boundary in range(math.ceil((seconds - _PRECISION) / slot), (seconds + _PRECISION) // slot + 1)
        }
        if not found:
            hint = f"write {time_text(time, within[0] // slot)} or {time_text(time, within[0] // slot + 1)}"
            raise CellError("E312", f"{quoted(cell)} is in the middle of a slot", hint)
        return found

    def _seconds(self, cell: Cell) -> list[Fraction]:
        """Each time from the start that the cell can mean."""
        time = self.time
        on_day = _ON_DAY.fullmatch(readable_text(cell))
        moments = self._moments(on_day[2] if on_day else cell)
        clock = moments[0] if moments else None
        if isinstance(clock, dt.time) and on_day:
            first_day = dt.datetime.combine(moment_after(time, 0).date(), clock)
            return [seconds_from_start(time, first_day) + (int(on_day[1]) - 1) * DAY_SECONDS]
        if isinstance(clock, dt.time):
            days = range(time.slots * time.slot_seconds // DAY_SECONDS + 1)
            return [seconds_from_start(time, clock) + day * DAY_SECONDS for day in days]
        if on_day or not moments or not is_dated(time):
            raise self._not_a_time(cell)
        return [seconds_from_start(time, moment) for moment in moments]

    def _moments(self, cell: Cell) -> list[dt.datetime | dt.time]:
        moments: list[dt.datetime | dt.time] = []
        for reader in self._readers:
            moment = reader.read(cell) if reader.recognises(cell) else None
            if isinstance(moment, dt.datetime | dt.time):
                moments.append(moment)
            elif isinstance(moment, dt.date):
                moments.append(dt.datetime.combine(moment, dt.time(0)))
        return moments

    def _not_a_time(self, cell: Cell) -> CellError:
        example = time_text(self.time, 0)
        return CellError("E312", f"{quoted(cell)} is not a time of this plant", f"write it like {example}")


def run_lengths(rate: Number, quantity: Number, written_length: int | None) -> set[int]:
    """The slots that make a quantity, given that it may be rounded to the digits that it has. There may be none."""
    exact = Fraction(quantity) / rate
    last_digit = Fraction(1)
    while quantity % last_digit:
        last_digit /= 10
    lengths = {round(exact), written_length} if exact % 1 else {round(exact)}
    return {slots for slots in lengths if slots and abs(slots * Fraction(rate) - quantity) <= last_digit / 2}


def describe_misfit(product: str, rate: Number, quantity: Number) -> tuple[str, str]:
    """Why no run makes a quantity, and the nearest quantities that one does."""
    fewer = quantity // rate
    options = [f"{rounded(slots * rate):f} ({counted(slots, 'slot')})" for slots in (fewer, fewer + 1) if slots]
    hint = f"write {' or '.join(options)}" if quantity else "to make none, change the state to idle"
    return f"no run of whole slots makes {figure(quantity)} of {product}", hint
