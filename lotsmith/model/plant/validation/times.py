"""Checks periods, ranges and calendars, and what follows from the slots that they close."""

from collections.abc import Iterator

from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import Finding, error, listed, slots_text
from lotsmith.model.plant.parts import (
    CLOSED,
    ClockRange,
    DateRange,
    Draft,
    Range,
    SlotRange,
    Subject,
    Time,
    WeekRange,
)
from lotsmith.model.plant.text import duration_text
from lotsmith.model.plant.validation.names import undeclared
from lotsmith.model.plant.working_time import coverage_is_cut_short, open_flags


def period_faults(time: Time) -> Iterator[Finding]:
    if time.period < 1:
        return
    if time.period_elapsed is None and time.slots % time.period:
        whole = time.slots // time.period
        length = time.period * time.slot_seconds
        nearest = listed([duration_text(count * length) for count in (whole, whole + 1) if count], "or")
        message = f"the horizon is not a whole number of periods of {duration_text(length)}"
        yield error("E014", ("time", "period"), message, f"make the horizon {nearest}")
    elif (time.period_elapsed or 0) >= time.period:
        hint = "it is the part of the first period that lies before the start"
        yield error("E014", ("time", "period_elapsed"), "period_elapsed is not shorter than the period", hint)


def calendar_faults(plant: Draft) -> Iterator[Finding]:
    for calendar in plant.calendars:
        if not calendar.lines:
            hint = "add one, such as: open Mon .. Fri 06:00 .. 22:00"
            yield error("E010", ("calendar", calendar.name), f"calendar '{calendar.name}' has no lines", hint)
        for index, line in enumerate(calendar.lines):
            yield from range_faults(plant, line.during, ("calendar", calendar.name, "lines", index))
    for machine in plant.machines:
        for index, during in enumerate(machine.closed):
            yield from range_faults(plant, during, ("machine", machine.name, "closed", index))
    for resource in plant.resources:
        for index, limit in enumerate(resource.limits):
            yield from range_faults(plant, limit.during, ("resource", resource.name, "limits", index, "during"))
    for tool in plant.tools:
        for index, during in enumerate(tool.away):
            yield from range_faults(plant, during, ("tool", tool.attribute, tool.name, "away", index))
    followed: list[tuple[Subject, str | None]] = [
        *((("machine", each.name, "working_time"), each.working_time) for each in plant.machines),
        *((("resource", each.name, "working_time"), each.working_time) for each in plant.resources),
        *((("product", each.name, "coverage_calendar"), each.coverage_calendar) for each in plant.products),
    ]
    for subject, name in followed:
        if name is not None and name not in plant.calendar_named:
            yield undeclared("calendar", name, plant.calendar_named, subject)


def range_faults(plant: Draft, during: Range, subject: Subject) -> Iterator[Finding]:
    weekdays = during.weekdays if isinstance(during, ClockRange) else ()
    weekdays = (during.first_weekday, during.last_weekday) if isinstance(during, WeekRange) else weekdays
    if isinstance(during, SlotRange) and during.last < during.first:
        yield error("E026", subject, "the range ends before it begins")
    elif isinstance(during, DateRange) and during.end <= during.begin:
        yield error("E026", subject, "the range does not end after it begins", "a range excludes its end")
    elif not all(0 <= day <= 6 for day in weekdays):
        yield error("E026", subject, "the range has no such weekday", "weekdays run from 0 for Monday to 6 for Sunday")
    elif (weekdays or isinstance(during, DateRange)) and not is_dated(plant.time):
        has, lacks = ("weekdays", "no date") if weekdays else ("dates", "none")
        message = f"the range has {has}, but the horizon has {lacks}"
        yield error("E026", subject, message, "give time.start a date, such as 2026-03-02 06:00")


def open_time_faults(plant: Draft) -> Iterator[Finding]:
    """The checks that work the calendars out, and so need them to be sound."""
    if CLOSED in plant.own_kinds and any(0 in open_flags(plant, machine) for machine in plant.machines):
        index = next(index for index, rule in enumerate(plant.states) if rule.pattern.kind == CLOSED)
        message = "a plant with closed slots cannot declare a state 'closed'"
        yield error(
            "E033", ("states", index), message, "rename it: in a plan, 'closed' is the time outside working hours"
        )
    for product in plant.products:
        if product.demand_rate and coverage_is_cut_short(plant, product):
            message = (
                f"calendar '{product.coverage_calendar}' does not open for another {slots_text(product.coverage_slots)}"
                f" after the horizon, so '{product.name}' would have to cover demand without end"
            )
            hint = "give the calendar hours that repeat, or leave out 'of'"
            yield error("E034", ("product", product.name, "coverage_calendar"), message, hint)
