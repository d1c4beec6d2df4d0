"""Places the times that a replan is given, as seconds from the previous plan's start."""

import datetime as dt
import re

from lotsmith.model.plant import Number, Time
from lotsmith.model.plant.clock import DAY_SECONDS, WEEK_SECONDS, WEEKDAYS, is_dated, moment_after, seconds_from_start
from lotsmith.model.plant.durations import seconds_of
from lotsmith.replanning.previous import Previous, refusal
from lotsmith.support.diagnostics import LotsmithError

Moment = str | dt.datetime | dt.time

# A time of day that would be further away than this is more likely a slip.
FAR_SECONDS = DAY_SECONDS * 3 // 4
_MOMENT = re.compile(r"(?:([0-9]{4}-[0-9]{2}-[0-9]{2})[T ]\s*)?([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}))?")
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY = {name: day for day, full in enumerate(_DAY_NAMES) for name in (full, WEEKDAYS[day].lower())}


def as_text(moment: Moment) -> str:
    if isinstance(moment, dt.datetime | dt.time):
        return moment.isoformat(timespec="seconds").replace("T", " ").removesuffix(":00")
    return str(moment).strip()


def seconds_until_now(now: str, previous: Previous) -> Number:
    """A time of day or of the week is its first occurrence since the previous plan was made."""
    time = previous.time
    made_at = previous.made_at
    if now.startswith("+"):
        seconds = made_at + seconds_of(now[1:], time, "--now")
    elif (weekly := _in_some_week(now, time, "--now", "+30min")) is not None:
        seconds = made_at + (weekly - made_at) % WEEK_SECONDS
    elif isinstance(moment := _parsed(now, "--now", "+30min"), dt.time):
        seconds = made_at + (seconds_from_start(time, moment) - made_at) % DAY_SECONDS
    elif is_dated(time):
        seconds = seconds_from_start(time, moment)
    else:
        raise refusal("E402", f"--now has a date, but '{previous.file}' has none", "give a time alone, such as 08:35")
    if not -time.slot_seconds < seconds <= time.slots * time.slot_seconds:
        ends = (moment_after(time, slots) for slots in (0, time.slots))
        horizon = " to ".join(f"{end:%Y-%m-%d %H:%M}" if is_dated(time) else f"{end:%H:%M}" for end in ends)
        message = f"--now {now} is outside the previous plan, which runs from {horizon}"
        raise refusal("E402", message, "give the latest plan as --previous, or solve the plant afresh")
    return seconds


def seconds_near(moment: Moment, time: Time, now: Number, what: str, after: Number | None = None) -> Number:
    """A time of day or of the week is its last occurrence up to now, or its first from `after` on.

    +2h and -2h count from now.
    """
    text = as_text(moment)
    example = "-20h" if after is None else "+20h"
    if text.startswith(("+", "-")):
        return now + seconds_of(text[1:], time, what) * (1 if text[0] == "+" else -1)
    if (weekly := _in_some_week(text, time, what, example)) is not None:
        return now - (now - weekly) % WEEK_SECONDS if after is None else after + (weekly - after) % WEEK_SECONDS
    if isinstance(parsed := _parsed(text, what, example), dt.datetime):
        if not is_dated(time):
            raise LotsmithError(f"{what} has a date, but the plant has none; write a time alone, or {example}")
        return seconds_from_start(time, parsed)
    clock = seconds_from_start(time, parsed)
    seconds = now - (now - clock) % DAY_SECONDS if after is None else after + (clock - after) % DAY_SECONDS
    if abs(seconds - now) > FAR_SECONDS:
        away = f"{float(abs(seconds - now)) / 3600:.0f} h {'ago' if seconds < now else 'from now'}"
        raise LotsmithError(f"{what} {text} would be {away}; if that is meant, give its date or write it as {example}")
    return seconds


def _in_some_week(text: str, time: Time, what: str, example: str) -> Number | None:
    """One occurrence of a time such as "Thu 06:00", or None if the text names no weekday."""
    name, _, rest = text.partition(" ")
    if (weekday := _WEEKDAY.get(name.lower())) is None:
        return None
    if not is_dated(time):
        raise LotsmithError(f"{what} has a weekday, but the plant has no date; write a time alone, or {example}")
    if not _MOMENT.fullmatch(rest.strip()) or not isinstance(clock := _parsed(rest.strip(), what, example), dt.time):
        raise LotsmithError(f"{what}: '{text}' is not a time of the week; write {WEEKDAYS[weekday]} 06:00")
    start = moment_after(time, 0)
    day = start.date() + dt.timedelta(days=weekday - start.weekday())
    return seconds_from_start(time, dt.datetime.combine(day, clock))


def _parsed(text: str, what: str, example: str) -> dt.datetime | dt.time:
    try:
        if not (match := _MOMENT.fullmatch(text)):
            raise ValueError
        clock = dt.time(int(match[2]), int(match[3]), int(match[4] or 0))
        return dt.datetime.combine(dt.date.fromisoformat(match[1]), clock) if match[1] else clock
    except ValueError:
        raise LotsmithError(f"{what}: '{text}' is not a time; write 08:35, \"2026-03-02 08:35\" or {example}") from None
