"""Durations as options give them: `30min`, `1.5 h`, `1h30min`, `6 slots`."""

import math
import re
from fractions import Fraction

from lotsmith.model.plant.clock import DAY_SECONDS
from lotsmith.model.plant.limits import MAX_DURATION_SLOTS
from lotsmith.model.plant.parts import Number, Time
from lotsmith.support.diagnostics import LotsmithError

_PART = re.compile(r"\s*([0-9]{1,12}(?:\.[0-9]{1,12})?)\s*(slots|slot|min|s|h|d)\s*")
_UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": DAY_SECONDS}


def seconds_of(text: str, time: Time, option: str) -> Number:
    if text.strip() == "0":
        return 0
    if not text or _PART.sub("", text.lower()):
        raise LotsmithError(f"{option}: '{text}' is not a duration; write it with a unit, as in 30min, 2h or 6slots")
    parts = _PART.findall(text.lower())
    seconds = sum(Fraction(amount) * _UNIT_SECONDS.get(unit, time.slot_seconds) for amount, unit in parts)
    if seconds > MAX_DURATION_SLOTS * time.slot_seconds:
        raise LotsmithError(f"{option}: '{text}' is more than the limit of {MAX_DURATION_SLOTS:,} slots")
    return seconds


def whole_slots(seconds: Number, time: Time) -> int:
    """Rounded up, as in a plant file."""
    return math.ceil(Fraction(seconds) / time.slot_seconds)
