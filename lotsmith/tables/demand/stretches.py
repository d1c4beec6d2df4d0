"""The times of a demand table that are periods: calendar weeks and months, and periods counted from the start.

"Week 10" can be either. It is a calendar week if the table's weeks begin where the plant does, and counted otherwise;
unless the table begins with week 1, a warning says which.
"""

import datetime as dt
import re
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.periods import Period, period_of, years_of
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, CellError, Place, fold, quoted, text_of

_LENGTHS = {
    **dict.fromkeys(("week", "wk", "w", "woche"), WEEK_SECONDS),
    **dict.fromkeys(("day", "d", "tag"), DAY_SECONDS),
    **dict.fromkeys(("hour", "h", "stunde"), 3600),
}
_WRITTEN = {WEEK_SECONDS: "7 d", DAY_SECONDS: "1 d", 3600: "1 h"}
_PLANT_PERIOD = ("period", "periode")
_COUNTED = re.compile(rf"({'|'.join((*_LENGTHS, *_PLANT_PERIOD))})[ _-]?(\d{{1,6}})")


class Stretch(NamedTuple):
    """In seconds from the start. A point in time has no length."""

    begin: Number
    length: Number = 0

    @property
    def end(self) -> Number:
        return self.begin + self.length


def coarseness(cell: Cell) -> int:
    """2 for a month, 1 for a week, and 0 for anything else."""
    if period := period_of(cell):
        return 2 if period.kind == "month" else 1
    counted = isinstance(cell, str) and _COUNTED.fullmatch(fold(cell))
    return int(bool(counted and _LENGTHS.get(counted[1]) == WEEK_SECONDS))


def is_period(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(period_of(cell) or _COUNTED.fullmatch(fold(cell)))


class StretchReader:
    def __init__(
        self, reading: Reading, time: Time, cells: list[Cell], heading: str, *, running: bool, deadlines: bool
    ) -> None:
        self.reading = reading
        self.time = time
        self.cells = cells
        self.heading = heading
        self.running = running
        self.deadlines = deadlines
        self.start = moment_after(time, 0).date()
        self.period_seconds = time.period * time.slot_seconds

    def read(self, cell: Cell, place: Place) -> Stretch | None:
        """None for a cell that is no period."""
        if period := period_of(cell, self.heading):
            return self._of_calendar(period, cell, place)
        if not (counted := self._counted(cell)):
            return None
        word, number = counted
        length = _LENGTHS.get(word, self.period_seconds)
        if length == WEEK_SECONDS and word in _LENGTHS and self._weeks_are_in_doubt:
            self._warn_of_weeks(number, cell, place)
            if self._weeks_are_calendar:
                return self._of_calendar(Period("week", number), cell, place)
        if length not in self._lengths_in_plant:
            if text_of(cell).isdigit():
                return None
            written = _WRITTEN[int(length)]
            hint = f"set slot: {written}, or end the statement with `spread over {written}`, or write dates"
            raise CellError(
                "E218", f"{quoted(cell)} counts periods of {written}, which is not the length of a slot", hint
            )
        if number == 0:
            raise CellError("E217", f"there is no period {quoted(cell)}", "number the periods from 1")
        if word in _LENGTHS and not text_of(cell).isdigit():
            message = f"{quoted(cell)} is read as period {number} of {_WRITTEN[int(length)]}, counted from the start"
            self.reading.add("N204", message, place)
        return Stretch((number - 1) * length, length)

    def slot_of(self, stretch: Stretch) -> int:
        """Where a period's quantity falls if it is not spread: in the last slot of the plant's period, or its slot."""
        if self._matches_period(stretch):  # Its middle decides, since the two need not begin together.
            moment: Number = stretch.begin + Fraction(stretch.length, 2)
        else:
            moment = 0 if stretch.begin < 0 < stretch.end else stretch.begin
        return (moment // self.period_seconds + 1) * self.time.period - 1

    def seconds_to(self, day: dt.date) -> Number:
        """The day of the start begins with the start."""
        return 0 if day == self.start else seconds_from_start(self.time, dt.datetime.combine(day, dt.time(0)))

    def need_date(self, cell: Cell) -> None:
        if not is_dated(self.time):
            hint = "give `start` a date in the time block, as in start: 2026-03-02 06:00"
            raise CellError("E218", f"{quoted(cell)} has a date, but the plant's start has none", hint)

    def check_slot_number(self, number: int, place: Place) -> None:
        """Warns of a bare number that is read as a slot, but may count something longer."""
        if self.heading in _LENGTHS:
            length = _WRITTEN[_LENGTHS[self.heading]]
            message = f"numbers under '{self.heading}' are read as slots, but a slot is not {length}"
            self.reading.add("W204", message, place, f"write clock times, dates or '{self.heading} {number}'")
        elif self.time.period > 1 and "slot" not in self.heading + fold(self.reading.grid.text(*place)):
            message = "bare numbers are read as slots, not as the plant's periods"
            self.reading.add("W204", message, place, f"write 'period {number}' or 'slot {number}'")

    def _matches_period(self, stretch: Stretch) -> bool:
        return 8 * abs(Fraction(stretch.length - self.period_seconds)) <= stretch.length

    @property
    def _lengths_in_plant(self) -> tuple[Number, ...]:
        return self.time.slot_seconds, self.period_seconds, self.reading.request.spread_slots * self.time.slot_seconds

    def _counted(self, cell: Cell) -> tuple[str, int] | None:
        text = fold(text_of(cell))
        match = _COUNTED.fullmatch(f"{self.heading} {text}" if text.isdigit() and len(text) < 4 else text)
        if not match or (match[1] in _PLANT_PERIOD and self.time.period == 1):
            return None
        # Under "Day" or "Hour", a bare number has always been a slot, however it is spread.
        if text.isdigit() and _LENGTHS.get(match[1]) not in (None, WEEK_SECONDS, self.period_seconds):
            return None
        return match[1], int(match[2])

    @cached_property
    def _week_numbers(self) -> list[int]:
        return [
            found[1] for cell in self.cells if (found := self._counted(cell)) and _LENGTHS.get(found[0]) == WEEK_SECONDS
        ]

    @cached_property
    def _weeks_are_in_doubt(self) -> bool:
        numbers = self._week_numbers
        if not is_dated(self.time) or max(numbers) > 53 or min(numbers) == 0:
            return False
        return min(numbers) > 1 or (self._weeks_are_calendar and len(numbers) < 40)

    @cached_property
    def _weeks_are_calendar(self) -> bool:
        numbers = self._week_numbers
        week = self.start.isocalendar().week
        if min(numbers) == 1:  # As in 51, 52, 1, 2.
            return week > 40 and 20 not in numbers and (week in numbers or week + 1 in numbers)
        return min(numbers) - 1 <= week <= max(numbers) and week > 2

    def _warn_of_weeks(self, number: int, cell: Cell, place: Place) -> None:
        calendar = f"calendar week {number}"
        counted = f"week {number} from the start"
        taken, other = (calendar, counted) if self._weeks_are_calendar else (counted, calendar)
        message = f"{quoted(cell)} is read as {taken}, but can be {other}"
        self.reading.add("W204", message, place, f"write 'CW {number}' or dates, or begin the table with week 1")

    @cached_property
    def _periods(self) -> list[Period]:
        found = [period for cell in self.cells if (period := period_of(cell, self.heading))]
        return found + [Period("week", number) for number in self._week_numbers]

    @cached_property
    def _years(self) -> dict[Period, int]:
        years: dict[Period, int] = {}
        for kind in ("week", "month"):
            if undated := [period for period in self._periods if period.kind == kind and period.year is None]:
                years |= years_of(undated, self.start, in_order=self.running)
        return years

    def _of_calendar(self, period: Period, cell: Cell, place: Place) -> Stretch:
        self.need_date(cell)
        year = period.year or self._years[period]
        if period.may_be_day and not self._are_months:
            hint = "write a month as in Mar 2026, and a day as in 2026-03-26"
            raise CellError("E215", f"{quoted(cell)} can be a month or a day without its year", hint)
        try:
            first, after = period.days(year)
        except ValueError:
            raise CellError("E215", f"{year} has no week {period.number}") from None
        begin = self.seconds_to(first)
        stretch = Stretch(begin, self.seconds_to(after) - begin)
        request = self.reading.request
        message = f"{quoted(cell)} is read as the {period.kind} from {first}"
        spread = f"end the statement with `spread over 1 {period.kind}`"
        if self.deadlines:
            self.reading.add("N204", f"{message}, and its orders are due as it ends", place)
        elif (
            request.spread_slots > 1
            and request.spread_slots * self.time.slot_seconds != (after - first).days * DAY_SECONDS
        ):
            self.reading.add("W204", f"{message}, but is spread over another length of time", place, spread)
        elif request.spread_slots > 1 or request.spread_months or self._matches_period(stretch):
            self.reading.add("N204", message, place)
        else:
            self.reading.add(
                "N204", f"{message}, and all its demand is due as it begins", place, f"to even it out, {spread}"
            )
        return stretch

    @cached_property
    def _are_months(self) -> bool:
        """Mar-26 and Apr-26 are, whereas Mar-26 and Mar-27 are days."""
        months = sorted(
            {12 * period.year + period.number for period in self._periods if period.may_be_day and period.year}
        )
        now = 12 * self.start.year + self.start.month
        return months[0] - 12 <= now <= months[-1] + 12 and all(b - a < 12 for a, b in pairwise(months))
