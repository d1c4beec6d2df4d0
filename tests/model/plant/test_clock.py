"""The clock and working time, held to `tests/calendars.py`, which works on dates and shares no code with them."""

import datetime as dt
import random
from fractions import Fraction
from types import SimpleNamespace

import pytest

from lotsmith.model.plant import clock, working_time
from lotsmith.model.plant.parts import (
    Calendar,
    CalendarLine,
    ClockRange,
    DateRange,
    Machine,
    Product,
    Resource,
    ResourceLimit,
    SlotRange,
    Time,
    WeekRange,
)
from tests.calendars import is_open, overlaps

MONDAY = dt.datetime(2026, 3, 2)
HOUR = dt.timedelta(hours=1)


def draw_time(chance):
    slot_seconds = chance.choice([3600, 5400, 6 * 3600, 86_400, 2 * 86_400, Fraction(28_801, 2)])
    return Time(chance.randint(1, 16), slot_seconds, MONDAY + chance.randrange(56) * 3 * HOUR)


def draw_range(chance, time):
    begin, end = (dt.time(chance.choice([0, 6, 9, 22]), chance.choice([0, 0, 30])) for _ in range(2))
    first = chance.randint(1, time.slots)
    since = time.start + chance.randint(-12, 30) * HOUR + dt.timedelta(seconds=chance.choice([0, 0, 0.5]))
    return chance.choice(
        [
            SlotRange(first, chance.randint(first, time.slots)),
            ClockRange(begin, end, tuple(chance.sample(range(7), chance.choice([0, 1, 5])))),
            WeekRange(chance.randrange(7), begin, chance.randrange(7), end),
            DateRange(since, since + chance.randint(13, 40) * HOUR),
        ]
    )


def plant_with(time, lines):
    """All that working time reads of a plant."""
    calendar = Calendar("Shifts", tuple(CalendarLine(*line) for line in lines))
    return SimpleNamespace(time=time, calendar_named={"Shifts": calendar})


def test_a_range_overlaps_the_slots_that_its_dates_do():
    for chance in map(random.Random, range(300)):
        during = draw_range(chance, time := draw_time(chance))
        found = clock.overlapped_slots(time, during)
        expected = {slot for slot in range(1, time.slots + 1) if overlaps(time, during, slot)}
        assert all(found) and set().union(*found) == expected, (time, during)


def test_machines_and_resources_work_in_the_slots_that_are_wholly_open():
    for chance in map(random.Random, range(150)):
        time = draw_time(chance)
        lines = [(chance.random() < 0.5, draw_range(chance, time)) for _ in range(chance.randint(1, 3))]
        plant, slots = plant_with(time, lines), range(1, time.slots + 1)
        machine = Machine("Press", None, working_time="Shifts", closed=(draw_range(chance, time),))
        expected = bytes(is_open(time, [*lines, (False, *machine.closed)], slot) for slot in slots)
        assert working_time.open_flags(plant, machine) == expected, (time, lines, machine)
        limits = tuple(ResourceLimit(chance.randint(0, 4), draw_range(chance, time)) for _ in range(2))
        units = [
            min([3, *(limit.units for limit in limits if overlaps(time, limit.during, slot))])
            * is_open(time, lines, slot)
            for slot in slots
        ]
        assert working_time.units_by_slot(plant, Resource("Crane", 3, "Shifts", limits)) == units, (time, lines, limits)


def test_closed_time_is_joined_and_cut_to_the_horizon():
    nights, late = ClockRange(dt.time(22), dt.time(6)), ClockRange(dt.time(20), dt.time(22))
    lines = CalendarLine(False, nights), CalendarLine(False, late), CalendarLine(True, SlotRange(2, 2))
    stretches = working_time.closed_stretches(Time(24, 3600, MONDAY), lines)
    assert [(begin / 3600, end / 3600) for begin, end in stretches] == [(0, 1), (2, 6), (20, 24)]


def test_a_time_of_day_is_its_first_occurrence_from_the_start_on():
    time = Time(4, 1800, dt.time(22))
    assert [clock.seconds_from_start(time, dt.time(hour)) for hour in (22, 23, 21)] == [0, 3600, 23 * 3600]
    assert clock.moment_after(time, 5).time() == dt.time(0, 30)
    assert (clock.is_dated(time), clock.is_dated(Time(4, 1800, MONDAY))) == (False, True)
    assert clock.seconds_from_start(Time(4, 1800, MONDAY), MONDAY - HOUR) == -3600


def covering(slots, calendar="Shifts"):
    return Product("A", 1, coverage_slots=slots, coverage_calendar=calendar)


@pytest.mark.parametrize(
    ("product", "ends"),
    [
        (covering(0), [1, 2, 3]),
        (covering(2, None), [3, 4, 5]),
        (covering(1), [2, 8, 8]),
        (covering(3), [9, 15, 15]),
        (covering(9), [30, 36, 36]),
    ],
)
def test_coverage_counts_open_slots_past_the_horizon(product, ends):
    plant = plant_with(Time(3, 86_400, MONDAY), [(True, WeekRange(0, dt.time(0), 2, dt.time(0)))])
    assert list(working_time.coverage_ends(plant, product)) == ends
    assert not working_time.coverage_is_cut_short(plant, product)


@pytest.mark.parametrize(("slots", "last_end"), [(0, 3), (1, 4), (2, 5), (3, None)])
def test_coverage_is_cut_short_where_its_calendar_never_opens_again(slots, last_end):
    plant = plant_with(Time(3, 86_400, MONDAY), [(True, DateRange(MONDAY, MONDAY + 5 * 24 * HOUR))])
    furthest = 3 + working_time.limits.MAX_HORIZON_DAYS
    assert working_time.coverage_ends(plant, covering(slots))[-1] == (last_end or furthest)
    assert working_time.coverage_is_cut_short(plant, covering(slots)) == (last_end is None)


def test_coverage_may_end_in_the_furthest_slot():
    time = Time(3, 86_400, MONDAY)
    furthest = working_time.furthest_coverage(time)
    plant = plant_with(time, [(True, DateRange(*(clock.moment_after(time, furthest - back) for back in (1, 0))))])
    assert [working_time.coverage_is_cut_short(plant, covering(slots)) for slots in (1, 2)] == [False, True]
