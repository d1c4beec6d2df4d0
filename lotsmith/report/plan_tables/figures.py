"""What a clock time, a slot number or a quantity says about a row's place in time.

A boundary is the number of slots that have passed. A cell may allow several, such as a clock time on any day.
"""

import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

from lotsmith.model.plan.packs import packed, run_time
from lotsmith.model.plant import Number, Plant, Product, Time
from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.findings import figure
from lotsmith.report.plan_tables.layout import rounded, time_text
from lotsmith.report.text import counted
from lotsmith.report.wording import pieces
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
        horizon = time.slots * time.slot_seconds
        slot = time.slot_seconds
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


@dataclass(frozen=True)
class RunOutput:
    """The good units that a run makes of a product, by its length.

    An opening run's packs and scrap count from `before` slots earlier. One without a `for` is `past_scrap`.
    """

    plant: Plant
    product: Product
    machine: str
    before: int
    past_scrap: bool

    def lengths(self, quantity: Number, likely: Iterable[int | None]) -> set[int]:
        """The slots that make a quantity, which may be rounded. There may be none.

        With packs, several lengths make the same. Then the first of the `likely` ones is taken, or else the shortest.
        """
        last_digit = Fraction(1)
        while quantity % last_digit:
            last_digit /= 10

        def fits(slots: int | None) -> bool:
            if not slots or slots < 0:
                return False
            return abs(Fraction(self._made(slots) - quantity)) <= last_digit / 2 or self._counted(slots) == quantity

        enough = self._enough_for(quantity)
        nearest = sorted((enough, enough - 1), key=lambda slots: abs(Fraction(self._made(slots) - quantity)))
        return set(islice((slots for slots in (*likely, *nearest) if slots and fits(slots)), 1))

    def describe_misfit(self, quantity: Number) -> tuple[str, str]:
        """Why no run makes a quantity, and the nearest quantities that one does."""
        enough = self._enough_for(quantity)
        lengths = (self._enough_for(self._made(enough - 1)), enough)
        options = [f"{rounded(self._counted(n)):f} ({counted(n, 'slot')})" for n in lengths if n > 0 and self._made(n)]
        hint = f"write {' or '.join(options)}" if quantity else "to make none, change the state to idle"
        packs = f", in full packs of {figure(self.product.pack)}" if self.product.pack else ""
        good = " good units" if self.product.yield_ < 1 or self.product.startup_scrap else ""
        return f"no run of whole slots makes {figure(quantity)}{good} of {self.product.name}{packs}", hint

    def _made(self, slots: int) -> Number:
        return packed(self.product, self.machine, slots, after=self.before, past_scrap=self.past_scrap)

    def _counted(self, slots: int) -> Number:
        return pieces(self.plant, self.product.name, self._made(slots))

    def _enough_for(self, quantity: Number) -> int:
        product = self.product
        good = quantity + packed(product, self.machine, self.before, past_scrap=self.past_scrap)
        if product.pack:
            good += -good % product.pack
        slots = run_time(product, self.machine, good, past_scrap=self.past_scrap) if good else 0
        return math.ceil(slots) - self.before
