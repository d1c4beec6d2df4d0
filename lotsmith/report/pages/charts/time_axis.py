"""Marks at round clock times, in one set for each degree of zoom."""

import datetime as dt
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from lotsmith.model.plant import Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, is_dated, moment_after
from lotsmith.report.wording import day_label

MINUTE = 60
HOUR = 3600
ROUND_SECONDS = (
    *(1, 5, 15, 30),
    *(count * MINUTE for count in (1, 2, 5, 10, 15, 30)),
    *(count * HOUR for count in (1, 2, 3, 6, 12)),
    *(count * DAY_SECONDS for count in (1, 2, 7, 14, 28, 91, 364, 3640, 36400)),
)
MOST_MARKS_IN_VIEW = 12


class Mark(NamedTuple):
    at: float  # In slots from the start.
    label: str


@dataclass(frozen=True)
class Scale:
    step: float
    marks: list[Mark]


def scales(time: Time) -> list[Scale]:
    """From the finest to the coarsest, which suits the whole horizon on a narrow screen."""
    found = []
    for seconds in ROUND_SECONDS:
        if seconds >= time.slot_seconds:
            found.append(Scale(float(seconds / time.slot_seconds), _marks(time, seconds)))
            if len(found[-1].marks) <= 3:
                break
    return found or [Scale(time.slots, [])]


def overview(choices: list[Scale]) -> list[Mark]:
    return next((scale.marks for scale in choices if len(scale.marks) <= MOST_MARKS_IN_VIEW + 1), [])


def _marks(time: Time, step: int) -> list[Mark]:
    start = moment_after(time, 0)
    midnight = dt.datetime.combine(start.date(), dt.time(0))
    offset = Fraction((start - midnight) // dt.timedelta(microseconds=1), 1_000_000)
    horizon = time.slots * time.slot_seconds
    names_days = is_dated(time) or horizon > DAY_SECONDS
    marks = []
    for seconds in range(0, int(offset + horizon) + 1, step):
        if seconds >= offset:
            moment = midnight + dt.timedelta(seconds=seconds)
            clock = moment.time().isoformat("seconds" if step < MINUTE else "minutes")
            label = day_label(time, moment.date()) if names_days and seconds % DAY_SECONDS == 0 else clock
            if step % WEEK_SECONDS == 0 and not is_dated(time):
                label = f"week {seconds // WEEK_SECONDS + 1}"
            marks.append(Mark(round(float((seconds - offset) / time.slot_seconds), 3), label))
    return marks
