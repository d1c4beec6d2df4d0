"""Turns the duration in an option, such as `--freeze 30min`, into a plant's seconds and slots."""

import datetime as dt
import math
from fractions import Fraction

from lotsmith.model.plant.limits import MAX_DURATION_SLOTS
from lotsmith.model.plant.parts import Number, Time
from lotsmith.support.diagnostics import LotsmithError
from lotsmith.support.durations import parse_duration


def seconds_of(duration: str | dt.timedelta, time: Time, option: str) -> Number:
    """The seconds in the value of an option, which errors name."""
    if isinstance(duration, dt.timedelta):
        duration = f"{duration.total_seconds():f}s"
    seconds = 0 if str(duration).strip() == "0" else parse_duration(str(duration), time.slot_seconds)
    if seconds is None:
        advice = "write it with a unit, as in 30min, 2h or 6slots"
        raise LotsmithError(f"{option}: '{duration}' is not a duration; {advice}")
    if seconds > MAX_DURATION_SLOTS * time.slot_seconds:
        raise LotsmithError(f"{option}: '{duration}' is more than the limit of {MAX_DURATION_SLOTS:,} slots")
    return seconds


def whole_slots(seconds: Number, time: Time) -> int:
    """Rounded up, as in a plant file."""
    return math.ceil(Fraction(seconds) / time.slot_seconds)
