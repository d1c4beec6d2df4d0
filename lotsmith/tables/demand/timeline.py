"""Places the times of a demand table in the plant's slots.

A time is a point (a slot number, a clock time, a date) or a period (a week, a month). Either becomes a `When`: the
seconds from the plant's start, and the slots that share the quantity.
"""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.moments import DAY_NUMBERS, Moment, MomentReader, day_numbered, has_zone
from lotsmith.tables.cells.periods import months_later
from lotsmith.tables.demand.stretches import Stretch, StretchReader
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, CellError, Place, fold, quoted, text_of

_HOUR = 3600


class When(NamedTuple):
    """Slots count from 0 here, and are negative before the start."""

    seconds: Number
    slot: int
    slots: int = 1
    covers: Stretch = Stretch(0)  # What a forecast for this time is about. It has no length if the table gives none.


class Timeline:
    """`cells` are all the times of the table, since one may settle how another is read.

    With `running`, the table has a row or column for each time, and clock times run on past midnight in its order.
    With `deadlines`, a slot number, a date or a period stands for its end.
    """

    def __init__(
        self,
        reading: Reading,
        time: Time,
        cells: Iterable[Cell],
        heading: str,
        *,
        running: bool,
        deadlines: bool = False,
    ) -> None:
        self.reading = reading
        self.request = reading.request
        self.time = time
        self.running = running
        distinct = list(dict.fromkeys(cells))
        self.cells = distinct
        self.moments = MomentReader(reading.grid, distinct)
        self.stretches = StretchReader(reading, time, distinct, fold(heading), running=running, deadlines=deadlines)
        self.deadlines = deadlines
        self.start = moment_after(time, 0)
        self._last_seconds: Number | None = None
        self._clocks: set[Number] = set()  # Those met so far in a running table.
        self._padded = False  # Slot numbers have leading zeros, so 0630 is no clock time.
        self._ends_day = False  # The time just read is a date, due at 24:00.
        self._since_midnight: Number = 0  # If the time just read is a date, how far it lies into its day.
        self._known: dict[tuple[Cell, Cell], When] = {}
        self._read_so_far: dict[Stretch, Place] = {}

    def when(self, place: Place, date_place: Place | None = None) -> When | None:
        """The time in a cell, whose date may stand in another. None after an error."""
        grid = self.reading.grid
        key = grid.cell(*place), "" if date_place is None else grid.cell(*date_place)
        if (when := self._known.get(key)) is None:
            self._ends_day = False
            self._since_midnight = 0
            if (stretch := self._read(place, date_place)) is None:
                return None
            self._last_seconds = stretch.begin
            self._read_so_far.setdefault(stretch, place)
            when = self.reading.value(lambda _: self._placed(stretch), *place)
            if when and not self.running:
                self._known[key] = when
        return when

    def check_overlaps(self) -> None:
        """A week beside its own days, or a month beside its weeks, is most likely their total."""
        widest: Stretch | None = None
        for stretch in sorted(self._read_so_far, key=lambda stretch: (stretch.begin, -stretch.length)):
            if widest and stretch.begin < widest.end and stretch.end <= widest.end:
                outer, inner = (self._read_so_far[one] for one in (widest, stretch))
                labels = [quoted(self.reading.grid.cell(*place)) for place in (outer, inner)]
                message = f"{labels[0]} includes {labels[1]}, and the quantities of both count"
                self.reading.add("W202", message, outer, "if it is a total, label it 'Total'")
                return
            if stretch.length:
                widest = stretch

    def _placed(self, stretch: Stretch) -> When:
        slot_seconds = self.time.slot_seconds
        request = self.request
        if self.deadlines:
            return When(stretch.end, stretch.end // slot_seconds - 1)
        slot = -(-stretch.begin // slot_seconds) - 1 if self._ends_day else stretch.begin // slot_seconds
        if request.spread_months:
            if not is_dated(self.time):
                raise CellError("E218", "months need a start with a date", "write it as in start: 2026-03-02 06:00")
            try:
                day = (self.start + dt.timedelta(seconds=float(stretch.begin - self._ends_day))).date()
                edges = [months_later(day, months) for months in (0, request.spread_months)]
            except (OverflowError, ValueError):
                raise CellError("E215", "this time lies past the end of the calendar") from None
            first, after = map(self.stretches.seconds_to, edges)
            begin, end = (round(Fraction(edge, slot_seconds)) for edge in (first, after))
            return When(stretch.begin, begin, max(end - begin, 1), Stretch(first, after - first))
        if stretch.length and request.spread_slots == 1:
            slot = self.stretches.slot_of(stretch)
        spread = request.spread_slots * slot_seconds if request.spread_slots > 1 else 0
        covers = Stretch(stretch.begin - self._since_midnight, stretch.length or spread)
        return When(stretch.begin, slot, request.spread_slots, covers)

    def _read(self, place: Place, date_place: Place | None) -> Stretch | None:
        grid = self.reading.grid
        if date_place is None or (grid.cell(*date_place) == "" and self.running and self._last_seconds is not None):
            stretch = self.reading.value(
                lambda cell: self.stretches.read(cell, place) or Stretch(self._seconds(cell, place)), *place
            )
        elif (day := self.reading.value(self._day, *date_place)) is not None:
            stretch = self.reading.value(lambda cell: Stretch(self._seconds_on(day, cell)), *place)
        else:
            stretch = None
        if stretch is not None and has_zone(cell := grid.cell(*place)):
            message = f"the time zone of {quoted(cell)} is passed over, and times are taken as the plant's own"
            self.reading.add("W204", message, place, "export the plant's local times")
        return stretch

    def _moment(self, cell: Cell) -> Moment | dt.timedelta:
        moment = self.moments.read_with_days(cell)
        if isinstance(moment, int) and moment in DAY_NUMBERS and moment > self.time.slots:
            return day_numbered(moment)
        if isinstance(moment, dt.datetime) and self._midnights_are_dates:
            return moment.date()
        return moment

    @cached_property
    def _midnights_are_dates(self) -> bool:
        """Databases export a date as its 00:00. If all are so, a time of day in the statement is meant for them."""
        if self.request.due_seconds is None:
            return False
        for cell in self.cells:
            with suppress(CellError):
                if isinstance(moment := self.moments.read(cell), dt.datetime) and moment.time() != dt.time(0):
                    return False
        return True

    def _day(self, cell: Cell) -> dt.date:
        day = self._moment(cell)
        if not isinstance(day, dt.date):
            hint = 'to read the times alone, say columns { time: "..." }'
            raise CellError("E215", f"{quoted(cell)} is not a date", hint)
        self.stretches.need_date(cell)
        return day.date() if isinstance(day, dt.datetime) else day

    def _seconds_on(self, day: dt.date, cell: Cell) -> Number:
        clock = day if cell == "" else dt.time(0) if cell == 0.0 else self._moment(cell)
        if isinstance(clock, dt.time):
            return seconds_from_start(self.time, dt.datetime.combine(day, clock))
        if isinstance(clock, dt.timedelta):
            return seconds_from_start(self.time, dt.datetime.combine(day, dt.time(0)) + clock)
        if isinstance(clock, dt.date) and clock.toordinal() == day.toordinal():
            return self._seconds_at(clock)
        hint = 'write a clock time, or say which column counts: columns { time: "..." }'
        raise CellError("E215", f"{quoted(cell)} is not a time of the day {day}", hint)

    def _seconds(self, cell: Cell, place: Place) -> Number:
        moment = self._moment(cell)
        if isinstance(moment, int):
            return self._numbered(moment, place)
        if isinstance(moment, dt.date):
            self.stretches.need_date(cell)
            return self._seconds_at(moment)
        if isinstance(moment, dt.timedelta):
            return seconds_from_start(self.time, dt.datetime.combine(self.start, dt.time(0)) + moment)
        seconds = seconds_from_start(self.time, moment)
        return self._running_on(seconds, place) if self.running else seconds

    def _running_on(self, clock: Number, place: Place) -> Number:
        """A clock time is its next occurrence. A new one that steps back a little is more likely out of order."""
        last = self._last_seconds
        is_new = clock not in self._clocks
        self._clocks.add(clock)
        if last is None:
            return clock
        step = (clock - last) % DAY_SECONDS
        among_earlier = is_new and step > 12 * _HOUR and min(self._clocks) < clock < last % DAY_SECONDS
        if among_earlier or (is_new and step >= 20 * _HOUR):
            label = quoted(self.reading.grid.cell(*place))
            message = f"{label} is earlier than the time before it, so it and all after it count as the next day's"
            self.reading.add("W208", message, place, "put the times in order, or give them dates")
        return last + step

    def _seconds_at(self, moment: dt.date) -> Number:
        if isinstance(moment, dt.datetime):
            return seconds_from_start(self.time, moment)
        midnight = seconds_from_start(self.time, dt.datetime.combine(moment, dt.time(0)))
        due = self.request.due_seconds
        if due is None and self.deadlines:
            due = DAY_SECONDS
        seconds = self.stretches.seconds_to(moment) if due is None else midnight + due
        self._since_midnight = seconds - midnight
        self._ends_day = due == DAY_SECONDS
        return seconds

    def _numbered(self, number: int, place: Place) -> Number:
        text = text_of(self.reading.grid.cell(*place))
        if number == 0:
            raise CellError("E217", "there is no slot 0", "number the slots from 1, or write clock times")
        self._padded |= text == "0001"
        if re.fullmatch(r"0[1-9][0-5]\d", text) and not self._padded:
            message = f"'{text}' can be slot {number} or the time {text[:2]}:{text[2:]}"
            raise CellError("E217", message, f"write {number} or {text[:2]}:{text[2:]}")
        self.stretches.check_slot_number(number, place)
        return (number - (not self.deadlines)) * self.time.slot_seconds
