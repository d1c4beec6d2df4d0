"""Between slots and the clock."""

import datetime as dt
import math
from fractions import Fraction

from lotsmith.model.plant.parts import ClockRange, DateRange, Number, SlotRange, Time

DAY_SECONDS = 86_400
# Stands in for the date of a plant that gives only a time of day.
UNDATED = dt.date(2001, 1, 1)


def is_dated(time: Time) -> bool:
    return isinstance(time.start, dt.datetime)


def moment_after(time: Time, slots: int) -> dt.datetime:
    """The end of slot `slots`; 0 gives the start of the horizon."""
    start = time.start if isinstance(time.start, dt.datetime) else dt.datetime.combine(UNDATED, time.start)
    return start + dt.timedelta(seconds=float(slots * time.slot_seconds))


def seconds_from_start(time: Time, moment: dt.datetime | dt.time) -> Fraction:
    """A time of day counts as its first occurrence from the start on."""
    start = moment_after(time, 0)
    dated = moment if isinstance(moment, dt.datetime) else dt.datetime.combine(start.date(), moment)
    seconds = Fraction((dated - start) // dt.timedelta(microseconds=1), 1_000_000)
    return seconds if dated is moment else seconds % DAY_SECONDS


def overlapped_slots(time: Time, during: SlotRange | ClockRange | DateRange) -> list[range]:
    """The slots of the horizon, numbered from 1, that overlap the range."""
    if isinstance(during, SlotRange):
        stretches = [range(max(during.first, 1), min(during.last, time.slots) + 1)]
    elif isinstance(during, DateRange):
        stretches = [_overlap(time, seconds_from_start(time, during.begin), seconds_from_start(time, during.end))]
    else:
        begin = seconds_from_start(time, during.begin)
        length = (seconds_from_start(time, during.end) - begin) % DAY_SECONDS or DAY_SECONDS
        if time.slot_seconds >= DAY_SECONDS:
            return [range(1, time.slots + 1)]
        days = range(-1, time.slots * time.slot_seconds // DAY_SECONDS + 1)
        stretches = [_overlap(time, begin + day * DAY_SECONDS, begin + day * DAY_SECONDS + length) for day in days]
    return [stretch for stretch in stretches if stretch]


def _overlap(time: Time, begin: Number, end: Number) -> range:
    first = begin // time.slot_seconds + 1
    last = math.ceil(Fraction(end) / time.slot_seconds)
    return range(max(first, 1), min(last, time.slots) + 1)
