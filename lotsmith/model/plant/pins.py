"""The slots in which a pinned run may begin."""

import math

from lotsmith.model.plant.clock import seconds_from_start, stretches_in_seconds
from lotsmith.model.plant.parts import Draft, Machine, Pin, Time
from lotsmith.model.plant.working_time import open_flags


def stated_slots(time: Time, pin: Pin) -> range:
    """The slots that its range overlaps, or the first that begins at or after its time. They may lie outside 1 to T."""
    if pin.during is not None:
        ((begin, end),) = stretches_in_seconds(time, pin.during)
        return range(begin // time.slot_seconds + 1, -(-end // time.slot_seconds) + 1)
    assert pin.at is not None
    before = pin.at if isinstance(pin.at, int) else math.ceil(seconds_from_start(time, pin.at) / time.slot_seconds)
    return range(before + 1, before + 2)


def pin_slots(plant: Draft, machine: Machine, pin: Pin) -> range | None:
    """The slots of the horizon in which its run must begin. The machine may be closed in any or all of them.

    It is None for a pin that is past, or whose first open slot lies beyond the horizon. Such a pin asks nothing.
    """
    stated = stated_slots(plant.time, pin)
    if stated.stop <= 1:
        return None
    first = max(stated.start, 1)
    first_open = open_flags(plant, machine).find(1, first - 1) + 1
    if pin.during is None:
        return range(first_open, first_open + 1) if first_open else None
    if not first_open and stated.stop - 1 > plant.time.slots:
        return None
    return range(first, min(stated.stop, plant.time.slots + 1))


def pins_in_force(plant: Draft, machine: Machine) -> list[tuple[Pin, range]]:
    """A machine's pins that ask something of this horizon, each with its slots, earliest first."""
    placed = ((pin, pin_slots(plant, machine, pin)) for pin in machine.pins)
    return sorted(((pin, slots) for pin, slots in placed if slots is not None), key=lambda pair: pair[1].start)
