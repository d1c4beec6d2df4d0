"""Patterns, ranges and objectives in the words of the plant language, for files, reports and messages alike."""

import datetime as dt
from collections.abc import Callable
from itertools import groupby

from lotsmith.model.plant.clock import DAY_SECONDS, WEEKDAYS, is_dated, moment_after
from lotsmith.model.plant.findings import figure
from lotsmith.model.plant.parts import (
    CHANGEOVER,
    TERMS,
    DateRange,
    Number,
    Pattern,
    Range,
    SlotRange,
    State,
    Time,
    WeekRange,
    Weights,
    shown,
)

_MIDNIGHT = dt.time(0)


def pattern_text(
    pattern: Pattern | State, spell: Callable[[str], str] = shown, spell_kind: Callable[[str], str] = str
) -> str:
    """`run`, `idle(A)` or `changeover(*, B)`. A file needs its own ways to spell names."""
    names = (pattern.source, pattern.configuration) if pattern.kind == CHANGEOVER else (pattern.configuration,)
    arguments = ", ".join("*" if name is None else spell(name) for name in names)
    return spell_kind(pattern.kind) + (f"({arguments})" if set(names) != {None} else "")


def level_text(level: Weights, spell: Callable[[Number], str] = lambda weight: f"{float(weight):.15g}") -> str:
    """`100 backorders + uncovered - 0.1 final_stock`, or `0` if no term counts."""
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if weight in (1, -1) else spell(max(weight, -weight)) + ' '}{term}"
        for term in TERMS
        if (weight := getattr(level, term))
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def duration_text(seconds: Number) -> str:
    """In the largest of h, min and s that gives a whole number."""
    unit, size = next((pair for pair in (("h", 3600), ("min", 60)) if seconds and not seconds % pair[1]), ("s", 1))
    return f"{figure(seconds / size)} {unit}"


def moment_text(moment: dt.datetime | dt.time) -> str:
    return moment.isoformat(timespec="auto" if moment.second or moment.microsecond else "minutes").replace("T", " ")


def clock_text(time: Time, slots: int) -> str:
    """When so many slots have passed, with the date if there is one and the horizon is longer than a day."""
    moment = moment_after(time, slots)
    return moment_text(moment if is_dated(time) and time.slots * time.slot_seconds > DAY_SECONDS else moment.time())


def range_text(during: Range) -> str:
    """It reads the same in a calendar and after `during`."""
    if isinstance(during, SlotRange):
        return f"slots {during.first} .. {during.last}"
    begin = moment_text(during.begin)
    end = moment_text(during.end)
    if isinstance(during, DateRange):
        return f"{begin} .. {end}"
    if isinstance(during, WeekRange):
        return f"{WEEKDAYS[during.first_weekday]} {begin} .. {WEEKDAYS[during.last_weekday]} {end}"
    if during.weekdays and during.begin == during.end == _MIDNIGHT:
        return _days_text(during.weekdays)
    return f"{_days_text(during.weekdays)} {begin} .. {'24:00' if during.end == _MIDNIGHT else end}".lstrip()


def _days_text(weekdays: tuple[int, ...]) -> str:
    in_a_row = groupby(enumerate(weekdays), key=lambda placed: placed[1] - placed[0])
    spans = ([WEEKDAYS[day] for _, day in days] for _, days in in_a_row)
    return ", ".join(f"{span[0]} .. {span[-1]}" if span[1:] else span[0] for span in spans)
