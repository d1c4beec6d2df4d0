"""Ranges and working time for the enumeration, worked out on dates and apart from the plant's own clock."""

import datetime as dt

from lotsmith.model.plant import DateRange, SlotRange, WeekRange

DAY = dt.timedelta(days=1)


def overlaps(time, during, slot):
    begin, end = moment(time, slot - 1), moment(time, slot)
    return any(since < end and begin < until for since, until in occurrences(time, during, begin, end))


def is_open(time, lines, slot):
    """Whether all of a slot is open under `lines`, which are pairs of whether a line opens and its range."""
    begin, end = moment(time, slot - 1), moment(time, slot)
    stretches = [(opens, *stretch) for opens, during in lines for stretch in occurrences(time, during, begin, end)]
    for instant in {begin, *(edge for _, *edges in stretches for edge in edges if begin < edge < end)}:
        said = [opens for opens, since, until in stretches if since <= instant < until]
        if not (said[-1] if said else not (lines and lines[0][0])):
            return False
    return True


def calendar_lines(plant, name):
    return [
        (line.open, line.during) for calendar in plant.calendars if calendar.name == name for line in calendar.lines
    ]


def as_moment(time, when):
    """A date and time as it is, or the end of the slot with that number."""
    return moment(time, when) if isinstance(when, int) else when


def moment(time, slots):
    start = time.start if isinstance(time.start, dt.datetime) else dt.datetime.combine(dt.date(2020, 1, 1), time.start)
    return start + dt.timedelta(seconds=float(slots * time.slot_seconds))


def occurrences(time, during, begin, end):
    """When the range begins and ends: at least each time that it touches the stretch from `begin` to `end`."""
    if isinstance(during, SlotRange):
        return [(moment(time, during.first - 1), moment(time, during.last))]
    if isinstance(during, DateRange):
        return [(during.begin, during.end)]
    weekly = isinstance(during, WeekRange)
    first_days = [during.first_weekday] if weekly else during.weekdays or range(7)
    found = []
    for day in (begin.date() + shift * DAY for shift in range(-7 if weekly else -1, (end - begin).days + 2)):
        if day.weekday() in first_days:
            since, until = dt.datetime.combine(day, during.begin), dt.datetime.combine(day, during.end)
            while until <= since or (weekly and until.weekday() != during.last_weekday):
                until += DAY
            found.append((since, until))
    return found
