"""Reads a duration as people write it, in an option or a table's cell: `30min`, `1.5 hours`, `1h 30min`, `6 slots`."""

import re
from collections.abc import Callable
from fractions import Fraction

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours", "std", "stunde", "stunden"), 3600),
    **dict.fromkeys(("d", "day", "days", "tag", "tage"), 86_400),
}
PLAIN_NUMBER = r"[0-9]{1,12}(?:\.[0-9]{1,12})?"
_LONGEST_TEXT = 200


def seconds_in(unit: str, slot_seconds: int | Fraction) -> int | Fraction | None:
    """The length of a unit of time that is given in lower case, or None if it is no such unit."""
    unit = unit.removeprefix("in ").removesuffix(".")
    return slot_seconds if unit in ("slot", "slots") else SECONDS_IN.get(unit)


def parse_duration(
    text: str,
    slot_seconds: int | Fraction,
    number: str = PLAIN_NUMBER,
    read: Callable[[str], int | Fraction] = Fraction,
) -> int | Fraction | None:
    """The seconds in one or more amounts that each have a unit, or None if the text is anything else.

    A table has its own way to write numbers: `number` is the pattern that finds one, and `read` gives its value.
    """
    amount = re.compile(rf"\s*({number})\s*([^\W\d]+\.?)\s*")
    text = text.lower()
    if not text or len(text) > _LONGEST_TEXT or amount.sub("", text):
        return None
    seconds: int | Fraction = 0
    for written, unit in amount.findall(text):
        if (length := seconds_in(unit, slot_seconds)) is None:
            return None
        seconds += read(written) * length
    return seconds
