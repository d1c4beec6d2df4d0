"""Which slots calendars leave open: for machines, for resources, and for coverage that counts working time.

A calendar's lines are applied by the clock, and only then are slots judged: one that is closed in part is closed.
Flags are bytes, with index 0 for slot 1, so that checking a plant needs no NumPy.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import lru_cache
from heapq import heappop, heappush
from itertools import accumulate
from operator import mul

from lotsmith.model.plant import limits
from lotsmith.model.plant.clock import DAY_SECONDS, overlapped_slots, slots_overlapping, stretches_in_seconds
from lotsmith.model.plant.parts import Calendar, CalendarLine, Draft, Machine, Number, Product, Resource, Time

Stretch = tuple[Number, Number]


def open_flags(plant: Draft, owner: Machine | Resource | Calendar) -> bytes:
    """1 for each slot in which it is open."""
    return _open_flags(plant.time, lines_of(plant, owner))


def lines_of(plant: Draft, owner: Machine | Resource | Calendar) -> tuple[CalendarLine, ...]:
    """The lines of its calendar, and then a machine's own closures."""
    if isinstance(owner, Calendar):
        return owner.lines
    calendar = () if owner.working_time is None else plant.calendar_named[owner.working_time].lines
    closed = owner.closed if isinstance(owner, Machine) else ()
    return (*calendar, *(CalendarLine(False, during) for during in closed))


def units_by_slot(plant: Draft, resource: Resource) -> list[Number]:
    """The units that a resource has in each slot."""
    units = [resource.units] * plant.time.slots
    for limit in sorted(resource.limits, key=lambda limit: -limit.units):  # The lowest comes last, and wins.
        for slots in overlapped_slots(plant.time, limit.during):
            units[slots.start - 1 : slots.stop - 1] = [min(resource.units, limit.units)] * len(slots)
    return list(map(mul, units, open_flags(plant, resource)))


def coverage_ends(plant: Draft, product: Product) -> range | tuple[int, ...]:
    """For each slot, the last one whose demand the stock should cover. It may lie past the horizon."""
    if product.coverage_calendar is None or not product.coverage_slots:
        return range(1 + product.coverage_slots, plant.time.slots + 1 + product.coverage_slots)
    return _coverage_ends(plant.time, plant.calendar_named[product.coverage_calendar], product.coverage_slots)


def coverage_is_cut_short(plant: Draft, product: Product) -> bool:
    """Whether the calendar that coverage counts gives too little open time after the horizon."""
    if product.coverage_calendar is None or product.coverage_slots <= 0:
        return False
    if coverage_ends(plant, product)[-1] < (furthest := furthest_coverage(plant.time)):
        return False
    flags = _open_flags(replace(plant.time, slots=furthest), plant.calendar_named[product.coverage_calendar].lines)
    return flags.count(1, plant.time.slots) < product.coverage_slots


def furthest_coverage(time: Time) -> int:
    """Coverage looks no further than this slot, also where its calendar never opens again."""
    return time.slots + min(limits.MAX_SLOTS, int(limits.MAX_HORIZON_DAYS * DAY_SECONDS // time.slot_seconds))


def closed_stretches(time: Time, lines: tuple[CalendarLine, ...]) -> list[Stretch]:
    """The closed time within the horizon, in order and in seconds from the start."""
    horizon = time.slots * time.slot_seconds
    stretches = sorted(
        (max(begin, 0), place, end)
        for place, line in enumerate(lines)
        for begin, end in stretches_in_seconds(time, line.during)
        if begin < horizon
    )
    closed: list[Stretch] = []
    begun: list[tuple[int, Number]] = []  # A heap of the stretches that have begun, with the latest line's on top.
    now: Number = 0
    for following, place, end in [*stretches, (horizon, 0, horizon)]:
        while now < following:
            while begun and begun[0][1] <= now:
                heappop(begun)
            until = min(begun[0][1], following) if begun else following
            is_open = lines[-begun[0][0]].open if begun else not (lines and lines[0].open)
            if not is_open:
                closed.append((closed.pop()[0] if closed and closed[-1][1] == now else now, until))
            now = until
        heappush(begun, (-place, end))
    return closed


@lru_cache(maxsize=limits.MAX_MACHINES)
def _open_flags(time: Time, lines: tuple[CalendarLine, ...]) -> bytes:
    flags = bytearray(b"\1" * time.slots)
    for stretch in closed_stretches(time, lines):
        slots = slots_overlapping(time, *stretch)
        flags[slots.start - 1 : slots.stop - 1] = bytes(len(slots))
    return bytes(flags)


@lru_cache(maxsize=64)
def _coverage_ends(time: Time, calendar: Calendar, open_slots: int) -> tuple[int, ...]:
    furthest = furthest_coverage(time)
    beyond = 2 * open_slots
    while True:
        reach = min(time.slots + beyond, furthest)
        so_far = [0, *accumulate(_open_flags(replace(time, slots=reach), calendar.lines))]
        if reach == furthest or so_far[-1] - so_far[time.slots] >= open_slots:
            return tuple(min(bisect_left(so_far, passed + open_slots), reach) for passed in so_far[1 : time.slots + 1])
        beyond *= 4
