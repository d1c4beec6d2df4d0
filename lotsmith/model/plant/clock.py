"""Converts between slots and the clock, and finds the slots that a range of time overlaps."""

import datetime as dt
from fractions import Fraction

from lotsmith.model.plant.parts import ClockRange, DateRange, Number, Range, SlotRange, Time, WeekRange

DAY_SECONDS = 86_400
WEEK_SECONDS = 7 * DAY_SECONDS
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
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


def overlapped_slots(time: Time, during: Range) -> list[range]:
    """The slots of the horizon, numbered from 1, that overlap the range."""
    if isinstance(during, ClockRange) and not during.weekdays and time.slot_seconds >= DAY_SECONDS:
        return [range(1, time.slots + 1)]
    overlaps = (slots_overlapping(time, *stretch) for stretch in stretches_in_seconds(time, during))
    return [slots for slots in overlaps if slots]


def stretches_in_seconds(time: Time, during: Range) -> list[tuple[Number, Number]]:
    """When a range begins and ends, in order and in seconds from the start. One that repeats covers the horizon."""
    if isinstance(during, SlotRange):
        return [((during.first - 1) * time.slot_seconds, during.last * time.slot_seconds)]
    if isinstance(during, DateRange):
        return [(_whole(seconds_from_start(time, during.begin)), _whole(seconds_from_start(time, during.end)))]
    start = moment_after(time, 0)

    def this_week(weekday: int, clock: dt.time) -> Number:
        day = start.date() + dt.timedelta(days=weekday - start.weekday())
        return _whole(seconds_from_start(time, dt.datetime.combine(day, clock)))

    if isinstance(during, WeekRange):
        begins = [this_week(during.first_weekday, during.begin)]
        length = (this_week(during.last_weekday, during.end) - begins[0]) % WEEK_SECONDS or WEEK_SECONDS
    else:
        begins = [this_week(weekday, during.begin) for weekday in sorted(set(during.weekdays)) or range(7)]
        length = (this_week(0, during.end) - this_week(0, during.begin)) % DAY_SECONDS or DAY_SECONDS
    horizon = time.slots * time.slot_seconds
    repeats = (begin + week * WEEK_SECONDS for week in range(-1, horizon // WEEK_SECONDS + 2) for begin in begins)
    return [(begin, begin + length) for begin in repeats if -length < begin < horizon]


def slots_overlapping(time: Time, begin: Number, end: Number) -> range:
    """The slots of the horizon, numbered from 1, that overlap a stretch of seconds from the start."""
    first = begin // time.slot_seconds + 1
    last = -(-end // time.slot_seconds)
    return range(max(first, 1), min(last, time.slots) + 1)


def _whole(seconds: Fraction) -> Number:
    """Integers are many times faster than fractions."""
    return seconds.numerator if seconds.denominator == 1 else seconds
