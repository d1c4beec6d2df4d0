"""Cuts the horizon into shifts, for the dispatch list, and into days or weeks, for the tables of stock and load.

A plant says when its machines are open, but not when the crews change. Unless the planner names those times, they
follow from the calendar: a working day of up to 12 hours is one shift, one of up to 20 is two equal shifts, and work
round the clock is three of 8 hours, from the time at which the week opens. A slot belongs where it begins.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from lotsmith.model.plant import Machine, Number, Plant, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.working_time import closed_stretches, lines_of, open_flags
from lotsmith.report.wording import clock_label, day_label, period_label, stretch_label, time_of_day
from lotsmith.support.diagnostics import LotsmithError

HOUR = 3600
LONGEST_BREAK = 2 * HOUR  # A longer closure ends the working day.
USUAL_START = dt.time(6)
# A horizon longer than the first is dispatched by shift only for as long as the second, and then by week.
MOST_WEEKS_BY_SHIFT = 4
FIRST_WEEKS_BY_SHIFT = 2
MOST_COLUMNS = 60
_CHANGE = re.compile(r"(?:(.*\S)\s+)?([01]?\d|2[0-3]):([0-5]\d)")

# The name of each shift, which may be "", by the seconds from the horizon's start to its next beginning.
ShiftChanges = Mapping[Number, str]


@dataclass(frozen=True, order=True)
class Stretch:
    """A shift, a day, a week or a period."""

    first: int
    last: int
    label: str


def named_shifts(text: str) -> dict[dt.time, str]:
    """Reads "06:00, 18:00" or "Early 06:00, Late 14:00, Night 22:00"."""
    found = {}
    for piece in text.split(","):
        if not (match := _CHANGE.fullmatch(piece.strip())):
            example = '"06:00, 18:00" or "Early 06:00, Late 14:00"'
            raise LotsmithError(f"'{piece.strip()}' is not the start of a shift; write the shifts like {example}")
        if (begins := dt.time(int(match[2]), int(match[3]))) in found:
            raise LotsmithError(f"two shifts start at {begins:%H:%M}; give each its own time")
        found[begins] = match[1] or ""
    return found


def shift_changes(plant: Plant, machine: Machine, named: str | None, plant_start: dt.time) -> ShiftChanges:
    """The day's first shift comes first. `plant_start` is the plant file's, which a replan does not move."""
    time = plant.time
    if named is not None:
        return {seconds_from_start(time, begins): name for begins, name in named_shifts(named).items()}
    on_the_hour = plant_start == dt.time(plant_start.hour)
    usual = seconds_from_start(time, plant_start if on_the_hour else USUAL_START), DAY_SECONDS
    opens, lasts = next(iter(Counter(_working_days(plant, machine)).most_common(1)), (usual, 0))[0]
    count = 1 if lasts <= 12 * HOUR else 2 if lasts <= 20 * HOUR else 3
    return {(opens + shift * lasts // count) % DAY_SECONDS: "" for shift in range(count)}


def shifts(plant: Plant, machine: Machine, changes: ShiftChanges) -> list[Stretch]:
    """Those in which the machine's calendar is open, each from its first open slot to its last."""
    time = plant.time
    flags = open_flags(plant, replace(machine, closed=()))
    horizon = time.slots * time.slot_seconds
    opens = next(iter(changes))
    by_shift = horizon
    if horizon > MOST_WEEKS_BY_SHIFT * WEEK_SECONDS:
        by_shift = opens + FIRST_WEEKS_BY_SHIFT * WEEK_SECONDS
    days = range(-1, by_shift // DAY_SECONDS + 1)
    begins = {at: name for day in days for on, name in changes.items() if (at := on + day * DAY_SECONDS) < by_shift}
    begins |= {by_shift + week * WEEK_SECONDS: "" for week in range((horizon - by_shift) // WEEK_SECONDS + 1)}
    names = {max(-(-at // time.slot_seconds), 0): begins[at] for at in sorted(begins)}
    found = []
    for begin, end in _between(time, names):
        if 1 in flags[begin:end]:
            first = flags.index(1, begin, end) + 1
            last = flags.rindex(1, begin, end) + 1
            when = stretch_label(time, first, last)
            if (last - first + 1) * time.slot_seconds < DAY_SECONDS:
                when = f"{clock_label(time, first - 1)} to {time_of_day(time, last)}"
            found.append(Stretch(first, last, f"{when}, {names[begin]}" if names[begin] else when))
    return found


def days(time: Time, opens: Number) -> tuple[str, list[Stretch]]:
    """The columns of a table over time, and what one is called. A day begins `opens` seconds after the start.

    They are the plant's periods if it has any, and otherwise days. Weeks, or several, stand in where there would be
    too many, and a horizon of a day or less has a column for each 8 hours.
    """
    horizon = time.slots * time.slot_seconds
    if time.period > 1 and len(ends := time.period_ends()) <= MOST_COLUMNS:
        columns = [Stretch(begin + 1, end, period_label(time, end)) for begin, end in pairwise([0, *ends])]
        return columns[0].label.split()[0], columns
    weeks = -(-horizon // (MOST_COLUMNS * WEEK_SECONDS))
    name = "week" if weeks == 1 else f"{weeks} weeks"
    step = weeks * WEEK_SECONDS
    if horizon <= 31 * DAY_SECONDS:
        name, step = ("day", DAY_SECONDS) if horizon > DAY_SECONDS else ("shift", 8 * HOUR)
    origin = opens % -min(step, DAY_SECONDS)  # The last beginning of a day up to the start.
    begins = (origin + count * step for count in range((horizon - origin) // step + 1))
    begun = {max(-(-at // time.slot_seconds), 0): at for at in begins}

    def label(begin: int, end: int) -> str:
        if name == "shift":
            return f"to {time_of_day(time, end)}"
        if name == "week" and not is_dated(time):
            return f"week {(begun[begin] - origin) // step + 1}"
        day = (moment_after(time, 0) + dt.timedelta(seconds=float(begun[begin]))).date()
        return day_label(time, day) if name == "day" else f"from {day_label(time, day)}"

    return name, [Stretch(begin + 1, end, label(begin, end)) for begin, end in _between(time, begun)]


def _between(time: Time, boundaries: Iterable[int]) -> Iterator[tuple[int, int]]:
    return pairwise([*sorted(boundary for boundary in boundaries if boundary < time.slots), time.slots])


def _working_days(plant: Plant, machine: Machine) -> Iterator[tuple[Number, Number]]:
    """When the calendar opens in the next two weeks, in seconds from the start's time of day, and for how long."""
    lines = lines_of(plant, replace(machine, closed=()))
    closures = closed_stretches(replace(plant.time, slots=2 * WEEK_SECONDS // plant.time.slot_seconds), lines)
    nights = [(begin, end) for begin, end in closures if end - begin > LONGEST_BREAK or begin == 0]
    for (_, opens), (closes, _) in pairwise(nights):
        yield opens % DAY_SECONDS, min(closes - opens, DAY_SECONDS)
