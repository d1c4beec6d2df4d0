"""Checks that each pin names one run at one time."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from lotsmith.model.plant.clock import is_dated
from lotsmith.model.plant.findings import Finding, error
from lotsmith.model.plant.parts import ClockRange, Draft, Machine, Pin, Subject, WeekRange
from lotsmith.model.plant.pins import pin_slots
from lotsmith.model.plant.validation.names import made_elsewhere, unknown_configuration
from lotsmith.model.plant.validation.times import range_faults


def pin_faults(plant: Draft, machine: Machine) -> Iterator[Finding]:
    """The machine's calendar must be sound."""
    placed: dict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for index, pin in enumerate(machine.pins):
        if found := list(_own_faults(plant, machine, pin, ("machine", machine.name, "pins", index))):
            yield from found
        elif slots := pin_slots(plant, machine, pin):
            placed[pin.configuration].append((slots.start, slots.stop, index))
    for name, windows in placed.items():
        for (_, stop, _), (start, _, index) in pairwise(sorted(windows)):
            if start < stop:
                message = f"two pins of '{name}' on '{machine.name}' may both begin in slot {start:,}"
                yield error("E040", ("machine", machine.name, "pins", index), message, "give them times apart")


def _own_faults(plant: Draft, machine: Machine, pin: Pin, subject: Subject) -> Iterator[Finding]:
    if (configuration := plant.configuration_named.get(pin.configuration)) is None:
        yield unknown_configuration(plant, pin.configuration, (*subject, "configuration"))
    elif machine.name not in configuration.machines:
        yield from made_elsewhere(plant, configuration, machine.name, (*subject, "configuration"))
    if (pin.at is None) == (pin.during is None):
        yield error("E010", subject, "a pin takes either a time in `at` or a range in `during`")
    elif isinstance(pin.during, ClockRange | WeekRange):
        yield error("E040", (*subject, "during"), "the range of a pin may not repeat", "give it dates, or slots")
    elif pin.during is not None:
        yield from range_faults(plant, pin.during, (*subject, "during"))
    elif isinstance(pin.at, dt.datetime) and not is_dated(plant.time):
        hint = "give time.start a date, such as 2026-03-02 06:00"
        yield error("E026", (*subject, "at"), "the pin has a date, but the horizon has none", hint)
