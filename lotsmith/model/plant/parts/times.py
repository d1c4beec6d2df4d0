"""The horizon, the ranges of time within it, and the calendars that are made of ranges."""

import datetime as dt
from dataclasses import dataclass

from lotsmith.model.plant.parts.base import (
    Number,
    Part,
)


@dataclass(frozen=True)
class Time(Part):
    """The planning horizon.

    Attributes:
        slots: How many slots it has. They are numbered from 1.
        slot_seconds: The length of a slot.
        start: When slot 1 begins. Without a date, it is a time of day.
        period: Stock is costed at the end of each period of so many slots. It divides the horizon, unless
            `period_elapsed` is given.
        period_elapsed: The slots of the first period that lie before the start. With it, the last slot of the horizon
            ends a period too.
    """

    slots: int
    slot_seconds: Number = 300
    start: dt.datetime | dt.time = dt.time(0)
    period: int = 1
    period_elapsed: int | None = None

    def period_ends(self) -> list[int]:
        """The slots, numbered from 1, at whose end stock is costed."""
        first = self.period - (self.period_elapsed or 0) % self.period
        return [*range(first, self.slots, self.period), self.slots]


@dataclass(frozen=True)
class SlotRange(Part):
    """A stretch of slots, numbered from 1.

    Attributes:
        first: Its first slot.
        last: Its last slot, which is included.
    """

    first: int
    last: int


@dataclass(frozen=True)
class ClockRange(Part):
    """A stretch that repeats daily.

    Attributes:
        begin: When it begins.
        end: When it has ended. That is on the next day unless it is after `begin`.
        weekdays: The days on which it begins, from 0 for Monday. Without any, it begins on every day.
    """

    begin: dt.time
    end: dt.time
    weekdays: tuple[int, ...] = ()


@dataclass(frozen=True)
class WeekRange(Part):
    """One stretch in each week. It is a whole week long if it ends as it begins.

    Attributes:
        first_weekday: The day on which it begins, from 0 for Monday.
        begin: The time at which it begins.
        last_weekday: The day of `end`.
        end: The time at which it has ended.
    """

    first_weekday: int
    begin: dt.time
    last_weekday: int
    end: dt.time


@dataclass(frozen=True)
class DateRange(Part):
    """A stretch that does not repeat.

    Attributes:
        begin: When it begins.
        end: When it has ended.
    """

    begin: dt.datetime
    end: dt.datetime


Range = SlotRange | ClockRange | WeekRange | DateRange


@dataclass(frozen=True)
class CalendarLine(Part):
    """Opens or closes a range.

    Attributes:
        open: False closes it.
        during: The range.
    """

    open: bool
    during: Range


@dataclass(frozen=True)
class Calendar(Part):
    """Working time, which machines, resources and coverage can follow.

    Attributes:
        name: Its name.
        lines: Later ones win. Before the first, all time is the opposite of what that line says.
    """

    name: str
    lines: tuple[CalendarLine, ...]
