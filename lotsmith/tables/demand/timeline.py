"""Places the times of a demand table in the plant's slots."""

import datetime as dt
import re
from collections.abc import Iterable

from lotsmith.model.plant.clock import DAY_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.parts import Number, Time
from lotsmith.tables.cells.measures import SECONDS_IN
from lotsmith.tables.cells.moments import DAY_NUMBERS, Moment, MomentReader, day_numbered, has_zone
from lotsmith.tables.cells.names import fold
from lotsmith.tables.layout.reading import Reading
from lotsmith.tables.sheets.grid import Cell, CellError, quoted, text_of

Place = tuple[int, int]

_PERIODS = {
    **dict.fromkeys(("week", "wk", "w", "woche"), "7 d"),
    **dict.fromkeys(("day", "d", "tag"), "1 d"),
    **dict.fromkeys(("hour", "h", "stunde"), "1 h"),
}
_COUNTED = re.compile(rf"({'|'.join(_PERIODS)})[ _-]?(\d{{1,6}})")


def is_counted_period(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_COUNTED.fullmatch(fold(cell)))


def _period_seconds(word: str) -> int:
    count, unit = _PERIODS[word].split()
    return int(count) * SECONDS_IN[unit]


class Timeline:
    """Slots count from 0 here, and are negative before the start.

    With `running`, the table has a row or column for each time, and clock times run on past midnight in its order.
    """

    def __init__(self, reading: Reading, time: Time, cells: Iterable[Cell], heading: str, *, running: bool) -> None:
        self.reading, self.time, self.heading, self.running = reading, time, fold(heading), running
        self.moments = MomentReader(reading.grid, cells)
        self.start = moment_after(time, 0)
        self.last_seconds: Number | None = None
        self._padded = False  # Slot numbers have leading zeros, so 0630 is no clock time.
        self._known: dict[tuple[Cell, Cell], int] = {}

    def slot(self, place: Place, date_place: Place | None = None) -> int | None:
        """The slot of the time in a cell, whose date may stand in another. None after an error."""
        grid = self.reading.grid
        key = grid.cell(*place), "" if date_place is None else grid.cell(*date_place)
        slot = self._known.get(key)
        if slot is None and (seconds := self._read(place, date_place)) is not None:
            self.last_seconds, slot = seconds, seconds // self.time.slot_seconds
            if not self.running:
                self._known[key] = slot
        return slot

    def _read(self, place: Place, date_place: Place | None) -> Number | None:
        grid = self.reading.grid
        if date_place is None or (grid.cell(*date_place) == "" and self.running and self.last_seconds is not None):
            seconds = self.reading.value(lambda cell: self._seconds(cell, place), *place)
        elif (day := self.reading.value(self._day, *date_place)) is not None:
            seconds = self.reading.value(lambda cell: self._seconds_on(day, cell), *place)
        else:
            seconds = None
        if seconds is not None and has_zone(cell := grid.cell(*place)):
            message = f"the time zone of {quoted(cell)} is passed over, and times are taken as the plant's own"
            self.reading.add("W204", message, place, "export the plant's local times")
        return seconds

    def _moment(self, cell: Cell) -> Moment | dt.timedelta:
        moment = self.moments.read_with_days(cell)
        if isinstance(moment, int) and moment in DAY_NUMBERS and moment > self.time.slots:
            return day_numbered(moment)
        return moment

    def _day(self, cell: Cell) -> dt.date:
        day = self._moment(cell)
        if not isinstance(day, dt.date):
            hint = 'to read the times alone, say columns { time: "..." }'
            raise CellError("E215", f"{quoted(cell)} is not a date", hint)
        self._need_date(cell)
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
        if isinstance(cell, str) and cell[:1].isalpha() and (counted := _COUNTED.fullmatch(fold(cell))):
            return self._counted(counted[1], int(counted[2]), place)
        moment = self._moment(cell)
        if isinstance(moment, int):
            return self._numbered(moment, place)
        if isinstance(moment, dt.date):
            self._need_date(cell)
            return self._seconds_at(moment)
        if isinstance(moment, dt.timedelta):
            return seconds_from_start(self.time, dt.datetime.combine(self.start, dt.time(0)) + moment)
        seconds = seconds_from_start(self.time, moment)
        if self.running and self.last_seconds is not None:
            return self.last_seconds + (seconds - self.last_seconds) % DAY_SECONDS
        return seconds

    def _seconds_at(self, moment: dt.date) -> Number:
        if isinstance(moment, dt.datetime):
            return seconds_from_start(self.time, moment)
        return 0 if moment == self.start.date() else self._seconds_at(dt.datetime.combine(moment, dt.time(0)))

    def _need_date(self, cell: Cell) -> None:
        if not is_dated(self.time):
            hint = "give `start` a date in the time block, as in start: 2026-03-02 06:00"
            raise CellError("E218", f"{quoted(cell)} has a date, but the plant's start has none", hint)

    def _numbered(self, number: int, place: Place) -> Number:
        text = text_of(self.reading.grid.cell(*place))
        if number == 0:
            raise CellError("E217", "there is no slot 0", "number the slots from 1, or write clock times")
        self._padded |= text == "0001"
        if re.fullmatch(r"0[1-9][0-5]\d", text) and not self._padded:
            message = f"'{text}' can be slot {number} or the time {text[:2]}:{text[2:]}"
            raise CellError("E217", message, f"write {number} or {text[:2]}:{text[2:]}")
        if self.heading in _PERIODS and not self._lasts(self.heading, 1):
            message = f"numbers under '{self.heading}' are read as slots, but a slot is not {_PERIODS[self.heading]}"
            self.reading.add("W204", message, place, f"write clock times, dates or '{self.heading} {number}'")
        return (number - 1) * self.time.slot_seconds

    def _lasts(self, word: str, slots: int) -> bool:
        return _period_seconds(word) == slots * self.time.slot_seconds

    def _counted(self, word: str, number: int, place: Place) -> Number:
        """A label such as week_01 counts periods from the start, if the plant is laid out in such periods."""
        label, length = quoted(self.reading.grid.cell(*place)), _PERIODS[word]
        if not (self._lasts(word, 1) or self._lasts(word, self.reading.request.spread_slots)):
            hint = f"set slot: {length}, or end the statement with `spread over {length}`, or write dates"
            raise CellError("E218", f"{label} counts periods of {length}, which is not the length of a slot", hint)
        if number == 0:
            raise CellError("E217", f"there is no period {label}", "number the periods from 1")
        self.reading.add("N204", f"{label} is read as period {number} of {length}, counted from the start", place)
        return (number - 1) * _period_seconds(word)
